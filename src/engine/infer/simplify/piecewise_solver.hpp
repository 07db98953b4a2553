// Puts together the answers of a component's independent pieces and of the cells in none.
#pragma once

#include <functional>
#include <memory>

#include "engine/infer/simplify/pieces.hpp"
#include "engine/infer/solver.hpp"

namespace ucdb::engine {

using PieceSolver = std::function<std::unique_ptr<Solver>(const Component& piece)>;

std::unique_ptr<Solver> make_piecewise_solver(const Component& whole, Kept possible, Pieces pieces,
                                              const PieceSolver& solve);

// For a component that is known to have no consistent world.
std::unique_ptr<Solver> make_contradictory_solver(const Component& whole);

}  // namespace ucdb::engine
