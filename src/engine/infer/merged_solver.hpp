// A table of pairs with a yes or no for each, and at most one yes for each record, says the same as
// a table of records that each pick a partner. The second form is far narrower, and an assignment.
#pragma once

#include <memory>

#include "engine/infer/core_solver.hpp"

namespace ucdb::engine::infer {

// Null if no cells exclude each other in that way, or the copy does not fit. `solve` must not give
// null.
std::unique_ptr<Solver> solve_with_cells_merged(const Component& component, const Solving& solve);

}  // namespace ucdb::engine::infer
