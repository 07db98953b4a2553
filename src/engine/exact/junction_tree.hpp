// Exact inference where the width is low: a junction tree whose tables hold only reachable rows.
//
// The order of the variables gives a tree in which each term's variables lie on one path. What a
// subtree needs to know of the values above it is the node at which each half-read term stands.
// Equal contexts merge, so a group of any size costs its few states and never its members.
#pragma once

#include <optional>

#include "engine/exact/circuit.hpp"
#include "engine/network/diagram.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::exact {

// Gives up when the budget ends, or when one variable alone would take `widest` steps.
// Leaves the circuit's layout to the caller.
std::optional<Circuit> compile_junction_tree(const network::Network& network,
                                             const network::Diagrams& diagrams, Budget budget,
                                             double widest);

}  // namespace ucdb::engine::exact
