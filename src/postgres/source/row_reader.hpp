// One pass over a source, through the executor: in primary-key order, or else in scan order.
// Every unfiltered pass over one Source gives the same rows in the same order.
//
//   RowReader reader(source);
//   while (const Row* row = reader.next()) ...
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "engine/model/rule.hpp"
#include "postgres/source/source.hpp"
#include "postgres/support/sql_value.hpp"

struct TupleTableSlot;

namespace ucdb::pg {

// Valid until the reader moves on. The arrays are indexed by ColumnId, and a column that was not
// asked for must not be looked at. Values may be toasted.
struct Row {
  engine::RowId id = 0;  // Counts the rows of this pass, from 0.
  const Datum* values = nullptr;
  const bool* nulls = nullptr;
};

// A WHERE condition that ucdb wrote, over the alias `source` and parameters $1, $2, ...
// It is parsed with only pg_catalog on the search path, and runs with the caller's rights.
struct RowFilter {
  std::string condition;
  std::vector<SqlValue> parameters;
};

class RunningQuery;

class RowReader {
 public:
  explicit RowReader(const Source& source) : RowReader(source, source.all_columns()) {}
  RowReader(const Source& source, std::vector<ColumnId> columns, const RowFilter& filter = {});
  ~RowReader();
  RowReader(const RowReader&) = delete;
  RowReader& operator=(const RowReader&) = delete;

  // Null after the last row. Polls for interrupts.
  const Row* next();

 private:
  static bool is_stored_in_order(const Source& source);
  static std::unique_ptr<RunningQuery> start(const Source& source,
                                             const std::vector<ColumnId>& columns,
                                             const RowFilter& filter);

  Snapshot snapshot_;
  std::vector<ColumnId> columns_;
  std::unique_ptr<RunningQuery> query_;
  Spool* spool_ = nullptr;
  int spool_position_ = 0;
  TupleTableSlot* spool_slot_ = nullptr;
  bool in_place_ = false;  // The slot's columns are the source's, so nothing need be moved.
  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
  Row row_;
  engine::RowId count_ = 0;
};

}  // namespace ucdb::pg
