// Exact inference where the graph is dense but tight, as weighted model counters do it: try each
// value of a variable, propagate, split what remains into independent parts, and remember each
// part so that it is solved once.
#pragma once

#include <optional>

#include "engine/exact/circuit.hpp"
#include "engine/network/diagram.hpp"

namespace ucdb::engine::exact {

bool can_search(const network::Network& network);

// Spends `steps` in any case, and up to `most_steps` while its progress suggests that it may
// finish. Leaves the circuit's layout to the caller.
std::optional<Circuit> compile_search(const network::Network& network,
                                      const network::Diagrams& diagrams, double steps,
                                      double most_steps);

}  // namespace ucdb::engine::exact
