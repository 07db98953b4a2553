// Tries the exact methods in turn. Each function returns null if its budget ends first.
#pragma once

#include <memory>

#include "engine/infer/solver.hpp"

namespace ucdb::engine {

// For the many small components of a table, most of which have one of a few structures: each
// thread remembers the circuits that it has compiled. Spends very little on any other component.
std::unique_ptr<Solver> solve_small(const Component& component, double steps);

// A large component gets several times `steps`, and more in proportion to its size.
std::unique_ptr<Solver> solve_exactly(const Component& component, double steps);

}  // namespace ucdb::engine
