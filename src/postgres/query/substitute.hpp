// Replaces the columns of one query level in a tree, inside its subqueries too.
#pragma once

#include <vector>

#include "postgres/ground/trees.hpp"

namespace ucdb::pg {

// What a range table entry's columns become.
struct Replacement {
  int varno = 0;          // The same columns of another entry; or else
  Trees columns;          // these expressions; or else
  List* aliases = NIL;    // a join's own expressions, which are replaced in turn.
  bool has_rows = false;  // Whether a whole row may be referred to. If not, that is refused.
};

// By varno, from 1. Both return a copy.
using Replacements = std::vector<Replacement>;
Node* substitute(Node* tree, const Replacements& replacements);
RangeTblEntry* substitute(RangeTblEntry* entry, const Replacements& replacements);

// The expressions and the subquery of an entry, as one tree.
Node* contents_of(const RangeTblEntry& entry);
// The tree's references to its own query level.
std::vector<const Var*> own_vars(Node* tree);

}  // namespace ucdb::pg
