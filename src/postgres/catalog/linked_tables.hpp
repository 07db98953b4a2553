// Which tables a constraint reads world by world: those whose rows may not exist, and those of
// which it reads an or-set. Reading any other links nothing.
#pragma once

#include <vector>

#include "postgres/source/source.hpp"
#include "postgres/store/constraint_catalog.hpp"

namespace ucdb::pg {

// Of the subqueries in a tree, in which the uncertain columns may have their value types.
std::vector<Oid> tables_linked_by(Node* tree);

// A stored constraint would otherwise run as one role, and decide the worlds of another's table.
void require_one_owner(const Source& source, const std::string& constraint, Oid linked);

// Locks the relation and those that seem linked to it, without waiting for one while it holds
// another. A reload that truncates them, in whichever order, then meets no deadlock.
void lock_linked_tables(Oid relation);

// A guess at relations_linking() that takes no lock, and may name too many.
std::vector<Oid> relations_that_may_link(Oid relation);
// The other relations that have a constraint which links this one. They are locked.
std::vector<Oid> relations_linking(const Source& source);

}  // namespace ucdb::pg
