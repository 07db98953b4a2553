// Small operations on expression trees. All of them are guarded. In a bound constraint, a Var's
// attribute number is its ColumnId plus one.
#pragma once

#include <functional>
#include <initializer_list>
#include <vector>

#include "postgres/source/source.hpp"

extern "C" {
#include "nodes/parsenodes.h"
}

namespace ucdb::pg {

using Trees = std::vector<Node*>;

Trees trees_in(const List* list);
// These leave out the null pointers that stand for absent clauses.
Trees joined(std::initializer_list<Trees> lists);
List* list_of(const Trees& trees);

Node* copy_of(const Node* tree);
Oid type_of(const Node* tree);  // Looks through domains.
Oid collation_of(const Node* tree);

// The row's Vars themselves, those inside subqueries included.
std::vector<Var*> vars_of(const Trees& trees);
// Ascending.
std::vector<ColumnId> columns_of(const Trees& trees);
// The Var, if the tree is a column that at most changes its label. Otherwise null.
const Var* bare_column(const Node* tree);

// From attribute numbers of the table to its ColumnIds. Refuses a whole row and a system column.
void renumber_columns(const Trees& trees, const Source& table);
// A copy, in which replace(node) takes the place of each expression for which that is not null. It
// does not look into those, nor into subqueries.
Node* rewrite_tree(Node* tree, const std::function<Node*(Node*)>& replace);

// The members of nested ANDs, in order.
Trees conjuncts_of(Node* condition);
// Null if there are none.
Node* all_of(const Trees& conditions);
// AND, OR or NOT. A lone operand of the first two stands for itself.
Node* connected(BoolExprType connective, const Trees& operands);
Node* tested(Node* condition, BoolTestType test);
// `excuse IS <test> OR condition`, evaluated in that order. Without an excuse, the condition.
Node* excused(Node* excuse, BoolTestType test, Node* condition);
Node* is_not_null(Node* value);
// The condition, which may be null, and before it that the source's row exists.
Node* where_present(const Source& source, Node* condition);

// Casts both to the type in which UNION would compare them, and gives them this collation.
void unify(Node*& left, Node*& right, Oid collation);

}  // namespace ucdb::pg
