// Exact inference on dense tables. It cannot skip impossible combinations as the junction tree
// does, but an entry costs a nanosecond and not a hash, and few are held at a time.
#pragma once

#include <memory>

#include "engine/model/solver.hpp"
#include "engine/network/diagram.hpp"

namespace ucdb::engine::exact {

// Null unless `budget` finds an order whose pass takes at most `most_work` products.
std::unique_ptr<Solver> solve_by_elimination(const Component& component,
                                             const network::Network& network,
                                             const network::Diagrams& diagrams, double most_work,
                                             Budget budget);

}  // namespace ucdb::engine::exact
