// The strategy `consistent`: the most Cr among the sub-relations in which no world breaks a hard
// rule. That none does is read off the rules, so it holds even where the masses are estimates.
#pragma once

#include "engine/choose/part.hpp"

namespace ucdb::engine::choose {

// Returns false if the SAT budget ended before a consistent world was found. A caller that wants
// only a pick which retains `log_wanted` spares the search for one that is out of reach.
bool choose_consistent(Part& part, Pick& pick, double log_wanted = log_zero);

}  // namespace ucdb::engine::choose
