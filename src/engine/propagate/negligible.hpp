// Finds the values that soft rules make too improbable to matter.
#pragma once

#include <memory>
#include <vector>

#include "engine/propagate/piecewise_solver.hpp"

namespace ucdb::engine::propagate {

// The worlds with any of the values that are set aside have at most this share of the mass.
inline constexpr double negligible_share = 1e-13;

// Clears such values in `possible`. Returns by literal roughly the posterior of each one cleared,
// which is positive, and 0 for all others. Returns nothing if it cleared none.
std::vector<double> drop_negligible(const Component& component, Kept& possible);

// Solves the pieces that are left without such values. Null if there are none to set aside, or if
// the component is small enough to give their posteriors with all digits.
std::unique_ptr<Solver> solve_without_negligible(const Component& component,
                                                 const PieceSolver& solve);

}  // namespace ucdb::engine::propagate
