// Block coordinate ascent with backtracking.
//
// Local search for components too large to list. While the other cells stand still the objective
// is linear in one cell's values, and one call to the solver prices every value of every cell. So
// each round plans many flips as if cells were independent, and lets the solver check the plan.
//
// Invariants: the objective never falls, and each cell keeps a value.
#pragma once

#include "engine/choose/part.hpp"

namespace ucdb::engine::choose {

// Improves the pick until no flip pays, or the solver has checked this many plans.
void ascend(const Part& part, const Objective& objective, Pick& pick, unsigned evaluations);

}  // namespace ucdb::engine::choose
