// ucdb_conflicts and ucdb_violations: what cannot hold together, and what may be broken.
#include <algorithm>

#include "engine/explain/violations.hpp"
#include "engine/relax/survey.hpp"
#include "postgres/ground/ground_table.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/result_set.hpp"

namespace ucdb::pg {
namespace {

void warn_of_gaps(const engine::relax::ConflictList& list, const Source& source) {
  if (!list.complete) {
    notify(WARNING, "\"" + source.name() + "\" may have more conflicts than are listed", "",
           "Mend these and ask again, or raise max_per_component or ucdb.sat_budget.");
  }
  const auto loose = std::ranges::find(list.conflicts, false, &engine::Conflict::minimal);
  if (loose != list.conflicts.end()) {
    notify(WARNING, "some conflicts may not be minimal",
           "The first is conflict " + std::to_string(loose - list.conflicts.begin() + 1) + ".",
           "Raise ucdb.sat_budget.");
  }
}

}  // namespace

UCDB_FUNCTION(ucdb_conflicts) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const std::int32_t limit = DatumGetInt32(required_argument(fcinfo, 4, "max_per_component"));
  if (limit < 1) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, "max_per_component must be at least 1");
  }
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  ResultSet result(fcinfo);
  GroundTable table(relation, GroundCells::constrained);
  const engine::split::Decomposition components(table.problem());
  const engine::relax::Survey survey = engine::relax::survey(components, options);
  const engine::relax::ConflictList list =
      engine::relax::list_conflicts(components, survey.contradictory, options, limit);

  std::int32_t number = 0;
  for (const engine::Conflict& conflict : list.conflicts) {
    ++number;
    for (const engine::Binding& binding : conflict.bindings) {
      engine::poll();
      result.add({number, table.constraint_name(binding.constraint),
                  binding.row == engine::no_row ? SqlValue::null() : table.row_key(binding.row)});
    }
  }
  warn_of_gaps(list, table.source());
  if (survey.undecided > 0) {
    notify(WARNING,
           "it is undecided whether parts of \"" + table.source().name() + "\" hold a conflict",
           "The search ended before it found a consistent world there or ruled all out.",
           "Raise ucdb.sat_budget.");
  }
  return ResultSet::done();
}

UCDB_FUNCTION(ucdb_violations) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  ResultSet result(fcinfo);
  GroundTable table(relation, GroundCells::constrained, {.allow_certain = true}, DeniedPairs::each);
  const std::vector<engine::explain::Violation> violations =
      engine::explain::list_violations(table.problem(), options);
  const ScratchContext scratch;
  engine::pipeline::Inference inference;
  for (const engine::explain::Violation& violation : violations) {
    engine::poll();
    if (table.constraints()[violation.constraint].relation != relation &&
        std::ranges::none_of(violation.rows,
                             [&](engine::RowId row) { return table.is_own(row); })) {
      continue;
    }
    for (std::size_t at = 0; std::isnan(violation.error) && at < violation.rows.size(); ++at) {
      inference.unverified.push_back({violation.constraint, violation.rows[at]});
    }
    const ContextSwitch in_scratch(scratch.get());
    result.add({table.constraint_name(violation.constraint),
                text_array(violation.rows, [&](engine::RowId row) { return table.row_key(row); }),
                probability(violation.probability), standard_error(violation.error)});
    scratch.reset();
  }
  table.warn_about(inference);
  return ResultSet::done();
}

}  // namespace ucdb::pg
