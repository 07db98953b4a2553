#include "engine/optimize/incumbent.hpp"

#include "engine/model/judge.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::optimize {

double log_weight_of(const Component& component, const World& world) {
  poll();
  long double total = log_penalty(component, world);
  for (std::size_t cell = 0; cell < world.size() && total > log_zero; ++cell) {
    total += std::log(component.priors[component.cells[cell].literals.first + world[cell]]);
  }
  return static_cast<double>(total);
}

void Incumbent::offer(const Component& component, const World& candidate) {
  if (const double weight = log_weight_of(component, candidate); weight > log_weight) {
    UCDB_ASSERT(weight <= bound + 1e-6);
    world = candidate;
    log_weight = weight;
  }
}

void Incumbent::learn(const Component& component, const World& its_best, double its_bound) {
  if (its_best.size() == component.cells.size()) {
    offer(component, its_best);
    if (its_bound <= bound + 1e-9 || relaxed.empty()) {
      relaxed = its_best;
    }
  }
  limit(its_bound);
}

}  // namespace ucdb::engine::optimize
