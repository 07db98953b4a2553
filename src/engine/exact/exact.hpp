// Tries the exact methods in turn. Each function returns null if its budget ends first.
#pragma once

#include <memory>

#include "engine/model/solver.hpp"

namespace ucdb::engine::exact {

// For the many small components of a table, most of which have one of a few structures: each
// thread remembers the circuits that it has compiled. Spends very little on any other component.
std::unique_ptr<Solver> solve_small(const Component& component, double steps);

// A quick try spends about `steps`, and a thorough one up to 160 times that if there are many
// `cells`. Both get more in proportion to the component's size. A method that runs out of memory
// sets `lacked_memory`, and gives way to the next.
enum class Effort : std::uint8_t { quick, thorough };
std::unique_ptr<Solver> solve_exactly(const Component& component, std::size_t cells, double steps,
                                      Effort effort, bool& lacked_memory);

// Frees the circuits that solve_small has kept on this thread.
void forget_circuits();

}  // namespace ucdb::engine::exact
