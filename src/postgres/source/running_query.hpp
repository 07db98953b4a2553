// A planned query in the executor, from which rows are pulled one at a time without a copy.
#pragma once

#include "postgres/support/guard.hpp"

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

// Rewrites and plans a SELECT, without parallel workers or JIT. Needs a guard.
PlannedStmt* plan_select(Query* query, ParamListInfo parameters = nullptr);

// Gives one of PostgreSQL's switches a value for the lifetime of the object.
class Override {
 public:
  Override(bool& flag, bool value) : flag_(flag), outer_(flag) { flag = value; }
  ~Override() { flag_ = outer_; }
  Override(const Override&) = delete;
  Override& operator=(const Override&) = delete;

 private:
  bool& flag_;
  bool outer_;
};

}  // namespace ucdb::pg
