// How uncertain a source and its target are, each from one pass in little memory.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "postgres/source/source.hpp"

namespace ucdb::pg {

// Bits, summed over a column's cells, by the column's name.
using Entropies = std::map<std::string, double>;

Entropies entropies_of(const Source& source);

struct Doubt {
  double probability;  // Of the cell's likeliest value, or of the tuple's rows.
  std::string row_key;
  std::string column;
  std::string alternatives;
};

struct TargetUncertainty {
  Entropies entropies;
  // The least probable first.
  std::vector<Doubt> cells;
  std::vector<Doubt> tuples;
};

// A tuple's rows are mixed by their weights. `source` may be null.
TargetUncertainty uncertainty_of(const Source& target, const Source* source, bool is_multi_row,
                                 std::size_t most_listed);

}  // namespace ucdb::pg
