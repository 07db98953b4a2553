// How uncertain a source and its target are and where they differ, each from one pass in little
// memory.
#pragma once

#include <map>
#include <optional>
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

// A cell whose likeliest value is not the source's.
struct Change {
  double probability;  // Of the new value.
  std::string row_key;
  std::string column;
  std::string before;
  std::string after;
};

// A cell counts as doubtful where its likeliest value is less probable than this.
inline constexpr double doubtful_below = 0.9;

struct TargetUncertainty {
  Entropies entropies;
  long long doubtful_cells = 0;
  std::optional<long long> changed_cells = 0;  // Unknown where the rows cannot be paired.
  long long outdated_tuples = 0;               // The source no longer holds their values.
  std::vector<Change> changes;                 // The most probable first.
  // The least probable first.
  std::vector<Doubt> cells;
  std::vector<Doubt> tuples;
};

// A tuple's rows are mixed by their weights. `source` may be null.
TargetUncertainty uncertainty_of(const Source& target, const Source* source, bool is_multi_row,
                                 std::size_t most_listed);

}  // namespace ucdb::pg
