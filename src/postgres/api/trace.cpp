// ucdb_trace: the table's Cr, Ir and Q after each fix of the paper's algorithm.
#include "engine/pipeline/trace.hpp"

#include "postgres/ground/ground_table.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/run/options.hpp"
#include "postgres/support/result_set.hpp"

namespace ucdb::pg {

UCDB_FUNCTION(ucdb_trace) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const auto word = [&](int index, const char* name) {
    return string_of(required_argument(fcinfo, index, name));
  };
  const RunOptions options({.strategy = word(1, "strategy"),
                            .scope = word(2, "scope"),
                            .weights = "posterior",
                            .estimator = word(3, "estimator"),
                            .on_conflict = word(4, "on_conflict"),
                            .seed = DatumGetInt64(required_argument(fcinfo, 5, "seed"))});
  const engine::Strategy strategy = options.choice.strategy;
  if (strategy != engine::Strategy::greedy && strategy != engine::Strategy::resolve_all) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE,
         "strategy " + quoted_literal(options.arguments.strategy) + " has no steps to trace",
         "It does not fix one constraint after another.", "Use 'greedy' or 'resolve_all'.");
  }
  ResultSet result(fcinfo);
  GroundTable table(relation);
  const engine::pipeline::Trace trace = table.infer_or_raise([&] {
    return engine::pipeline::trace_fixes(engine::split::Decomposition(table.problem()), strategy,
                                         options.choice.scope, options.inference);
  });

  std::int32_t number = 0;
  for (const engine::pipeline::Trace::Step& step : trace.steps) {
    engine::poll();
    result.add({++number, table.constraint_name(step.constraint), step.utility,
                step.after.consistent_retained(), step.after.inconsistent_retained(),
                step.after.quality(), method_name(step.after.method)});
  }
  return ResultSet::done();
}

}  // namespace ucdb::pg
