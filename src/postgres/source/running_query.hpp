// A planned query in the executor, from which rows are pulled one at a time without a copy.
#pragma once

#include "postgres/support/privileges.hpp"
#include "postgres/support/sql_value.hpp"

extern "C" {
#include "executor/execdesc.h"
}

namespace ucdb::pg {

class RunningQuery {
 public:
  // Checks the current user's privileges, as any query does.
  RunningQuery(PlannedStmt* plan, Snapshot snapshot, ParamListInfo parameters = nullptr,
               QueryEnvironment* environment = nullptr);
  ~RunningQuery();
  RunningQuery(const RunningQuery&) = delete;
  RunningQuery& operator=(const RunningQuery&) = delete;

  // Deformed, and valid until the next call. Null at the end.
  TupleTableSlot* next();

  [[nodiscard]] PlanState* root() const { return query_->planstate; }
  [[nodiscard]] TupleDesc columns() const { return query_->tupDesc; }

 private:
  QueryDesc* query_;
};

// A SELECT that ucdb wrote, read with only pg_catalog on the search path.
Query* analyze_select(const std::string& sql, const std::vector<SqlValue>& parameters = {});

// Rewrites and plans a SELECT, without parallel workers or JIT. Needs a guard.
PlannedStmt* plan_select(Query* query, ParamListInfo parameters = nullptr);

}  // namespace ucdb::pg
