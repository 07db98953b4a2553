// A second opinion on a tight puzzle, in which annealing seldom reaches a consistent world.
#pragma once

#include "engine/estimate/sampler.hpp"

namespace ucdb::engine::estimate {

// Without marginals unless the component is of moderate size, and mostly hard counts and tables.
Estimate estimate_by_probes(const Component& component, const Effort& effort);

}  // namespace ucdb::engine::estimate
