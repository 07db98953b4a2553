// ucdb_consistency: whether a consistent world exists, and the mass of all that do.
#include <cmath>

#include "postgres/ground/inference.hpp"
#include "postgres/run/batches.hpp"
#include "postgres/support/result_set.hpp"

namespace ucdb::pg {
namespace {

class MassSolver : public BatchSolver {
 public:
  explicit MassSolver(const engine::InferenceOptions& options) : options_(options) {}

  void start(bool /*is_whole*/) override {}
  engine::pipeline::Inference solve(engine::Problem& problem, engine::Progress* progress) override {
    const engine::split::Decomposition components(problem);
    return engine::pipeline::infer_all(
        components, engine::pipeline::Scopes::each_alone(components), options_,
        [](std::uint32_t, auto, engine::pipeline::Summary&) {}, progress);
  }

 private:
  const engine::InferenceOptions& options_;
};

}  // namespace

UCDB_FUNCTION(ucdb_consistency) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  ResultSet result(fcinfo);
  const Family family(relation);
  FamilyRows rows(family);
  ProgressReporter progress;
  MassSolver solver(options);
  try {
    const engine::pipeline::Inference inference =
        solve_for_question(rows, solver, progress).inference;
    warn_about(inference, family.source(), family.constraints(), rows.namer());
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
