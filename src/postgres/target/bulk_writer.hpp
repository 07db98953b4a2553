// Loads a table that this transaction made and that has no index, as COPY FREEZE would.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "postgres/support/memory_context.hpp"
#include "postgres/target/layout.hpp"

extern "C" {
#include "utils/relcache.h"
}

struct BulkInsertStateData;
struct EState;
struct ResultRelInfo;
struct TupleTableSlot;

namespace ucdb::pg {

// Unless it is closed, it leaves the table open for the abort to release.
class BulkWriter {
 public:
  // If `bounded` is a partition, with the same columns, a row outside its bounds is refused.
  BulkWriter(Oid table, const TargetLayout& layout, Oid bounded);

  // In the layout's order. The values are copied.
  void add(const Datum* values, const bool* nulls);
  void close();

  [[nodiscard]] std::int64_t rows() const { return rows_; }

 private:
  void flush();

  ScratchContext context_;
  Relation relation_;
  TupleDesc columns_ = nullptr;
  BulkInsertStateData* state_ = nullptr;
  ResultRelInfo* partition_ = nullptr;
  EState* executor_ = nullptr;
  std::vector<int> positions_;  // Of the layout's columns in the table. Empty if they are the same.
  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
  std::vector<TupleTableSlot*> slots_;
  ScratchContext tuples_;
  std::size_t buffered_ = 0;
  std::size_t buffered_bytes_ = 0;
  std::int64_t rows_ = 0;
};

}  // namespace ucdb::pg
