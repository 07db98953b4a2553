// Greedy set cover (Chvátal 1979), with lazily updated gains (Minoux 1978).
//
// A quick set of exemptions, and a bound that often shows it to be the smallest.
//
// Invariant: it ends with a consistent world, whatever the budget.
#pragma once

#include <cstdint>

#include "engine/sat/world_search.hpp"

namespace ucdb::engine::relax {

// Lets bindings go until the search's world is consistent. It needs no budget, and is optimal for
// one dependency or one upper bound over certain rows. Of equal rows it exempts the later ones.
void exempt_greedily(sat::WorldSearch& search);

// No fewer rows than this will do, unless a whole group is let go.
std::int64_t rows_needed(const HardRules& rules, const Kept& kept);

}  // namespace ucdb::engine::relax
