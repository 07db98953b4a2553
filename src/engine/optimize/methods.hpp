// The methods that work on a component as it stands. Each improves the incumbent as far as its
// form and the budget allow, and leaves it alone where it does not apply.
#pragma once

#include "engine/optimize/choices.hpp"
#include "engine/optimize/incumbent.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::optimize {

// Counts that form a network: keys, matchings and quotas. False if they do not form one.
bool search_flows(const Component& component, const Choices& choices, Incumbent& best,
                  Budget& budget);

// One total of any amounts.
void search_knapsack(const Component& component, const Choices& choices, Incumbent& best,
                     Budget& budget);

// Rules that each read few cells. If the exact tables would pass the budget, it gives up, or with
// Elimination::bounded settles for a bound and a guess.
enum class Elimination : std::uint8_t { exact, bounded };
void eliminate(const Component& component, Elimination kind, Incumbent& best, Budget& budget);

// Any rules.
void search_cores(const Component& component, Incumbent& best, Budget& budget);

}  // namespace ucdb::engine::optimize
