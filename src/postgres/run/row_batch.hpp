// Copies of a few thousand consecutive rows, kept while their components are solved.
#pragma once

#include <memory>
#include <vector>

#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

class RowBatch {
 public:
  // So many may be held at once, each with its problem.
  RowBatch(const Source& source, std::size_t batches);

  void add(const Row& row);
  [[nodiscard]] bool full() const { return size_ == capacity_ || bytes_ >= most_bytes_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] Row operator[](std::size_t index) const {
    const std::size_t first = index * lengths_.size();
    return {static_cast<engine::RowId>(first_id_ + index), &values_[first], &nulls_[first]};
  }
  void clear();

 private:
  char* allocate(std::size_t bytes);

  std::vector<int16> lengths_;  // By column, as typlen. 0 for a type passed by value.
  std::size_t most_bytes_;
  std::size_t capacity_;
  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
  std::size_t size_ = 0;
  engine::RowId first_id_ = 0;

  ScratchContext blocks_;
  char* free_ = nullptr;
  std::size_t free_bytes_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace ucdb::pg
