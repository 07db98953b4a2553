// Puts together the answers of a component's independent pieces and of the cells in none.
#pragma once

#include <functional>
#include <memory>

#include "engine/model/solver.hpp"
#include "engine/propagate/pieces.hpp"

namespace ucdb::engine::propagate {

using PieceSolver = std::function<std::unique_ptr<Solver>(const Component& piece)>;

// `traces` are by literal: the posteriors of values that are left out as negligible, else 0.
std::unique_ptr<Solver> make_piecewise_solver(const Component& whole, Kept possible, Pieces pieces,
                                              const PieceSolver& solve,
                                              std::span<const double> traces = {});

// For a component that is known to have no consistent world.
std::unique_ptr<Solver> make_contradictory_solver(const Component& whole);

}  // namespace ucdb::engine::propagate
