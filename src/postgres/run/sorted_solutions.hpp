// What the solutions of many batches say of each row, brought back into the order of the rows.
#pragma once

#include <functional>
#include <vector>

#include "postgres/run/solution.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/record_sort.hpp"

namespace ucdb::pg {

class SortedSolutions {
 public:
  using ScopeVisitor = std::function<void(engine::RowId, const engine::pipeline::Summary&)>;

  // A cell may be in several of the problems, but in a component of at most one.
  void add(Solution& solution);

  // Ask for every row in turn, and last for engine::no_row. Visits the scopes that start there.
  SolvedRow row(engine::RowId id, const ScopeVisitor& visit);

 private:
  struct Cell {
    std::uint32_t size = 0;  // 0 where the row has none.
    bool in_component = false;
    double weight = 1;
    std::vector<double> probabilities;
  };

  void add_row(const SolvedRow& row);
  void merge(Unpacker& fields, std::size_t cells);

  RecordSort sorted_;
  ByteBuffer record_;
  bool is_reading_ = false;
  const RecordSort::Record* next_ = nullptr;

  std::vector<Cell> by_column_;
  std::vector<engine::Problem::Cell> cells_;
  std::vector<std::uint8_t> in_component_;
  std::vector<double> weights_;
  std::vector<double> probabilities_;
  std::vector<engine::pipeline::TupleRow> split_;
};

}  // namespace ucdb::pg
