// Exact inference where every row meets every other, but few kinds of value matter: a soft denial
// over a column of a few values, say.
#pragma once

#include <optional>

#include "engine/exact/circuit.hpp"
#include "engine/network/network.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::exact {

// Empty unless every term is a table over one or two variables, and the budget lasts. Leaves the
// circuit's layout to the caller.
std::optional<Circuit> compile_by_counting(const network::Network& network, Budget budget);

}  // namespace ucdb::engine::exact
