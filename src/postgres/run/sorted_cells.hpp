// What the solutions of many batches say of single cells, brought back into the order of the table.
#pragma once

#include "engine/model/problem.hpp"
#include "postgres/support/record_sort.hpp"

namespace ucdb::pg {

class SortedCells {
 public:
  void add(const engine::Problem::Cell& cell, std::string_view bytes) {
    sorted_.add(sort_key(cell.row, cell.column), bytes);
  }

  // Ask in ascending order. Empty for a cell that was not added. Valid until the next call.
  std::string_view find(engine::RowId row, std::uint32_t column) {
    const std::uint64_t key = sort_key(row, column);
    while (!is_at_end_ && (last_ == nullptr || last_->key < key)) {
      last_ = sorted_.next();
      is_at_end_ = last_ == nullptr;
    }
    return !is_at_end_ && last_->key == key ? last_->bytes : std::string_view();
  }

 private:
  RecordSort sorted_;
  const RecordSort::Record* last_ = nullptr;
  bool is_at_end_ = false;
};

}  // namespace ucdb::pg
