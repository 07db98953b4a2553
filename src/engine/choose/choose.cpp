#include "engine/choose/choose.hpp"

#include "engine/choose/ascent.hpp"
#include "engine/choose/consistent.hpp"
#include "engine/choose/exhaustive.hpp"
#include "engine/support/error.hpp"

namespace ucdb::engine {

void choose(std::span<const ScopePart> parts, const ChoiceOptions& options,
            const InferenceOptions& inference, Choice& choice) {
  if (options.strategy == Strategy::greedy || options.strategy == Strategy::resolve_all ||
      options.max_rows > 1) {
    throw Error(sqlstate::feature_not_supported,
                "greedy, resolve_all and max_rows above 1 are not supported");
  }
  double log_mass = 0;
  for (const ScopePart& part : parts) {
    log_mass += part.solver->posterior().log_mass;
  }
  const Objective objective = Objective::quality(log_mass, options.min_retained);
  choice.kept.resize(parts.size());
  choice.quality_count = 0;
  choice.quality_sum = 0;
  Masses total;
  for (std::size_t index = 0; index < parts.size(); ++index) {
    Part part(*parts[index].component, *parts[index].solver, inference);
    Pick pick{std::move(choice.kept[index]), {}};
    part.keep_possible(pick);
    if (options.strategy == Strategy::consistent && !choose_consistent(part, pick)) {
      throw Error(sqlstate::configuration_limit_exceeded, "no consistent world was found");
    }
    if (options.strategy == Strategy::best && !search_best(part, objective.given(total), pick)) {
      Ascent(part, objective.given(total)).climb(pick, 8);
    }
    total += pick.masses;
    if (part.log_mass() < -1e-13) {
      ++choice.quality_count;
      choice.quality_sum += Objective::quality(part.log_mass(), 0).value(pick.masses);
    }
    choice.kept[index] = std::move(pick.kept);
  }
  if (total.log_retained < objective.floor) {
    throw Error(sqlstate::invalid_parameter_value, "the strategy cannot keep to min_retained");
  }
  choice.log_retained = total.log_retained;
  choice.log_prior = total.log_prior;
}

}  // namespace ucdb::engine
