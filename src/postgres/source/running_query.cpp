// Starting, stepping and ending the executor.
#include "postgres/source/running_query.hpp"

#include "postgres/support/memory_context.hpp"

extern "C" {
#include "access/tableam.h"
#include "executor/executor.h"
#include "jit/jit.h"
#include "parser/analyze.h"
#include "parser/parser.h"
#include "rewrite/rewriteHandler.h"
#include "tcop/tcopprot.h"
}

namespace ucdb::pg {
namespace {
constexpr const char* query_text = "<ucdb>";
}  // namespace

Query* analyze_select(const std::string& sql, const std::vector<SqlValue>& parameters) {
  std::vector<Oid> types(parameters.size());
  for (std::size_t i = 0; i < types.size(); ++i) {
    types[i] = parameters[i].type();
  }
  const PinnedPath settings;
  return guarded([&] {
    RawStmt* statement = linitial_node(RawStmt, raw_parser(sql.c_str(), RAW_PARSE_DEFAULT));
    return parse_analyze_fixedparams(statement, sql.c_str(), types.data(),
                                     static_cast<int>(types.size()), nullptr);
  });
}

PlannedStmt* plan_select(Query* query, ParamListInfo parameters) {
  Query* rewritten = linitial_node(Query, QueryRewrite(query));
  PlannedStmt* plan = pg_plan_query(rewritten, query_text, 0, parameters);
  plan->jitFlags = PGJIT_NONE;
  return plan;
}

RunningQuery::RunningQuery(PlannedStmt* plan, Snapshot snapshot, ParamListInfo parameters,
                           QueryEnvironment* environment)
    : query_(guarded([&] {
        QueryDesc* query = CreateQueryDesc(plan, query_text, snapshot, InvalidSnapshot,
                                           None_Receiver, parameters, environment, 0);
        ExecutorStart(query, EXEC_FLAG_SKIP_TRIGGERS);
        return query;
      })) {}

RunningQuery::~RunningQuery() {
  if (PostgresError::in_flight()) {
    return;
  }
  try {
    guarded([&] {
      ExecutorFinish(query_);
      ExecutorEnd(query_);
      FreeQueryDesc(query_);
    });
  } catch (...) {
    defer_exception(std::current_exception());
  }
}

TupleTableSlot* RunningQuery::next() {
  const ContextSwitch inside(query_->estate->es_query_cxt);
  // A synchronized scan would start wherever another session's scan is.
  const Override from_the_start(synchronize_seqscans, false);
  return guarded([&]() -> TupleTableSlot* {
    ResetPerTupleExprContext(query_->estate);
    TupleTableSlot* slot = ExecProcNode(query_->planstate);
    if (TupIsNull(slot)) {
      return nullptr;
    }
    slot_getallattrs(slot);
    return slot;
  });
}

}  // namespace ucdb::pg
