// Solves a component as the mixture of its cases.
#pragma once

#include <memory>

#include "engine/propagate/piecewise_solver.hpp"

namespace ucdb::engine::infer {

// `exactly` gives an exact solver or null. So does this, which is null too where there are no
// cases.
std::unique_ptr<Solver> solve_by_cases(const Component& component, const InferenceOptions& options,
                                       const propagate::PieceSolver& exactly);

}  // namespace ucdb::engine::infer
