// Puts together the answers of a component's independent pieces and of the cells in none.
#pragma once

#include <functional>
#include <memory>

#include "engine/model/solver.hpp"
#include "engine/propagate/pieces.hpp"

namespace ucdb::engine::propagate {

using PieceSolver = std::function<std::unique_ptr<Solver>(const Component& piece)>;

std::unique_ptr<Solver> make_piecewise_solver(const Component& whole, Kept possible, Pieces pieces,
                                              const PieceSolver& solve);

// For a component that is known to have no consistent world.
std::unique_ptr<Solver> make_contradictory_solver(const Component& whole);

}  // namespace ucdb::engine::propagate
