// The paper's APPLY_RELATION_IC. Grounding has already gathered the NEED-FIX classes, as factors.
// A fix names the tuple instances that must leave its class, and APPLY_TUPLE_IC removes them.
#pragma once

#include "engine/choose/draft.hpp"

namespace ucdb::engine::choose {

// Drops values until no kept world violates the factor, whatever its kind. On failure it changes
// nothing. It never fails around an anchor that meets the factor.
bool fix_class(Draft& draft, const Factor& factor, const Steering& steering);

// Roughly the nanoseconds that fix_class takes, as a count of work.
double cost_of_fixing(const Component& component, const Factor& factor);

}  // namespace ucdb::engine::choose
