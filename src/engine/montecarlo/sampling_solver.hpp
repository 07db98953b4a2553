// Estimator::sampling: the paper's Monte Carlo methods throughout.
#pragma once

#include <memory>

#include "engine/model/solver.hpp"

namespace ucdb::engine::montecarlo {

// The posterior is contradictory only on a proof. Throws Error where no sample is consistent and
// there is no such proof.
std::unique_ptr<Solver> make_sampling_solver(const Component& component,
                                             const InferenceOptions& options);

}  // namespace ucdb::engine::montecarlo
