// The generalized totalizer (Joshi, Martins and Manquinho 2015), and Warners's (1998) adders.
//
// Clauses for a bound on a weighted sum.
//
// Invariant: before either is built, amounts are shifted so that each lies from 1 to the bound.
#pragma once

#include <span>
#include <vector>

#include "engine/model/rule.hpp"
#include "engine/sat/sat.hpp"

namespace ucdb::engine::sat {

struct Term {
  Bit bit;
  Amount amount;
};

// What one member may add. Exactly one of its terms holds.
using Addend = std::vector<Term>;

// Where `condition` holds, so does the bound.
void require_at_most(Sat& sat, Bit condition, std::vector<Addend> addends, Amount bound);
void require_at_least(Sat& sat, Bit condition, std::vector<Addend> addends, Amount bound);

}  // namespace ucdb::engine::sat
