// The way in to inference.
#pragma once

#include <memory>

#include "engine/model/solver.hpp"

namespace ucdb::engine::infer {

// Picks the method and solves. The component must outlive the solver. Throws Error where
// Estimator::exact is past its budget.
std::unique_ptr<Solver> make_solver(const Component& component, const InferenceOptions& options);

}  // namespace ucdb::engine::infer
