// ucdb_consistency: whether a consistent world exists, and the mass of all that do.
#include <cmath>

#include "postgres/ground/ground_table.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/support/result_set.hpp"

namespace ucdb::pg {

UCDB_FUNCTION(ucdb_consistency) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  ResultSet result(fcinfo);
  GroundTable table(relation, GroundCells::constrained);
  const engine::split::Decomposition components(table.problem());
  try {
    const engine::pipeline::Inference inference = engine::pipeline::infer_all(
        components, engine::pipeline::Scopes::each_alone(components), options,
        [](std::uint32_t, std::span<const engine::choose::ScopePart>, engine::pipeline::Summary&) {
        });
    table.warn_about(inference);
    const engine::pipeline::Summary& summary = inference.summary;
    result.add({summary.undecided > 0 ? SqlValue::null(BOOLOID) : true,
                std::min(summary.log_mass, 0.0),
                standard_error(std::sqrt(summary.log_mass_variance)), method_name(summary.method)});
  } catch (const engine::Contradiction&) {
    result.add({false, engine::log_zero, 0.0, method_name(engine::Method::exact)});
  }
  return ResultSet::done();
}

}  // namespace ucdb::pg
