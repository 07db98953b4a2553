#include "engine/montecarlo/monte_carlo.hpp"

#include "engine/support/interrupt.hpp"

namespace ucdb::engine::montecarlo {

const World* draw_consistent(PriorWorlds& worlds, std::int64_t& steps) {
  IndependentCells& cells = worlds.cells();
  cells.next_world();
  if (worlds.penalty(worlds.instances(), steps, cells.dice().uniform()) == 0) {
    return nullptr;
  }
  for (std::uint32_t cell = 0; cell < cells.world().size(); ++cell) {
    cells.value(cell);
  }
  steps += std::ssize(cells.world());
  return &cells.world();
}

ConsistentSamples sample_consistent(PriorWorlds& worlds, SampleLimits limits) {
  ConsistentSamples samples;
  for (std::int64_t steps = 0; samples.kept < limits.samples && steps < limits.steps;
       ++samples.drawn) {
    if (const World* world = draw_consistent(worlds, steps)) {
      ++samples.counts[*world];
      ++samples.kept;
    }
  }
  return samples;
}

std::vector<Estimate> attribute_marginals(const Component& component,
                                          const ConsistentSamples& samples) {
  std::vector<Estimate> marginals(component.priors.size());
  for (const auto& [world, count] : samples.counts) {
    poll();
    for (std::size_t cell = 0; cell < world.size(); ++cell) {
      marginals[component.cells[cell].literals.first + world[cell]].value +=
          static_cast<double>(count);
    }
  }
  const auto total = static_cast<double>(samples.kept);
  for (Estimate& marginal : marginals) {
    const double hits = marginal.value;
    marginal = {hits / total, error_of_mean(hits, hits, total), samples.kept};
  }
  return marginals;
}

}  // namespace ucdb::engine::montecarlo
