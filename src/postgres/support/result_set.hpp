// The rows of a set-returning function, materialized in a tuplestore that spills past work_mem:
// `ResultSet rows(fcinfo); rows.add({name, 0.5}); return rows.done();`
#pragma once

#include <initializer_list>
#include <span>

#include "postgres/support/memory_context.hpp"
#include "postgres/support/sql_value.hpp"

struct ReturnSetInfo;

namespace ucdb::pg {

class ResultSet {
 public:
  // The columns are those that the function declares or, for SETOF record, that its caller does.
  explicit ResultSet(FunctionCallInfo fcinfo);

  [[nodiscard]] TupleDesc columns() const;

  // Refuses values whose number or types do not match the columns.
  void add(std::span<const SqlValue> row);
  void add(std::initializer_list<SqlValue> row) { add(std::span(row.begin(), row.size())); }

  [[nodiscard]] static Datum done() { return 0; }

 private:
  ReturnSetInfo* result_;
  ScratchContext row_context_;
};

}  // namespace ucdb::pg
