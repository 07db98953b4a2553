// The strategy `best` with one row per tuple. A bound or an exhaustive search proves the optimum
// where it can. Elsewhere a local search runs, and so does every other strategy that a bound cannot
// rule out, so that none of them does better.
#pragma once

#include <span>

#include "engine/choose/part.hpp"

namespace ucdb::engine::choose {

void choose_best(std::span<Part> parts, const Objective& objective, std::span<Pick> picks);

}  // namespace ucdb::engine::choose
