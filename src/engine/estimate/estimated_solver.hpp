// The last rung of the ladder.
#pragma once

#include <memory>

#include "engine/model/solver.hpp"

namespace ucdb::engine::estimate {

// Sampled where the errors can be trusted, else approximate. `witness` is a consistent world, or
// empty if none is known.
std::unique_ptr<Solver> estimate(const Component& component, const InferenceOptions& options,
                                 World witness);

}  // namespace ucdb::engine::estimate
