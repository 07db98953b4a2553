// The paper's fix for a class under COUNT, SUM or AVG, which serves every other aggregate too.
//
// Each tuple has a few options: the amounts that it may contribute, or staying outside the class.
// One option of each is its target, such that the targets together meet the bound. The others are
// taken away, least marginal per unit of amount first, until the bound is safe. Then any that can
// be are given back. Under COUNT this drops the tuples of lowest marginal.
//
// Invariant: after a climb, no choice among the allowed options breaks the rule.
#pragma once

#include "engine/choose/draft.hpp"

namespace ucdb::engine::choose {

// As fix_class, for a factor that can be violated.
bool fix_aggregate(Draft& draft, const Factor& factor, const Steering& steering);

}  // namespace ucdb::engine::choose
