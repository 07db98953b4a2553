// Replaces the columns of one query level in a tree, inside its subqueries too. All return a copy.
#pragma once

#include <functional>
#include <vector>

#include "postgres/ground/trees.hpp"

namespace ucdb::pg {

// Gives what a column of the tree's own level becomes, or null to keep it. It runs under a guard.
// Columns of enclosing levels keep their numbers, and join the tree's own level.
using ColumnMap = std::function<Node*(const Var&)>;
Node* map_columns(Node* tree, const ColumnMap& map);
RangeTblEntry* map_columns(RangeTblEntry* entry, const ColumnMap& map);
Trees map_columns(const Trees& trees, const ColumnMap& map);

// What a range table entry's columns become.
struct Replacement {
  int varno = 0;  // The same columns of another entry; or else
  Trees columns;  // these expressions, and
  Node* row = nullptr;
};
// By varno, from 1.
using Replacements = std::vector<Replacement>;
ColumnMap map_of(const Replacements& replacements);
template <typename Tree>
auto substitute(Tree tree, const Replacements& replacements) {
  return map_columns(tree, map_of(replacements));
}

// Replaces each outermost part of the tree that equals one of `from`.
Node* replace_parts(Node* tree, const Trees& from, const Trees& to);

// The expressions and the subquery of an entry, as one tree.
Node* contents_of(const RangeTblEntry& entry);
// The tree's references to its own query level.
std::vector<const Var*> own_vars(Node* tree);
// The same, each once, and as they would stand outside a subquery.
Trees distinct_columns(const Trees& trees);
// The position of the same column, or the size.
std::size_t find_column(const Trees& columns, const Var& column);

}  // namespace ucdb::pg
