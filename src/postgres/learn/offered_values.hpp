// The values that a constraint on one text column allows, although no row may have them.
#pragma once

#include "postgres/ground/constraint.hpp"
#include "postgres/learn/plain_table.hpp"

namespace ucdb::pg {

// Adds to the column's dictionary those that a foreign key refers to, or that a check lists.
// The constraint must have been grounded, which checks that the caller may read them.
void offer_values(const Constraint& constraint, const PlainTable& plain);

}  // namespace ucdb::pg
