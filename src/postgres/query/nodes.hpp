// Casts that PostgreSQL's C interface to trees needs in C++, and small trees. All are guarded.
#pragma once

#include "postgres/ground/trees.hpp"

extern "C" {
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
}

namespace ucdb::pg {

inline Node* as_node(void* node) { return static_cast<Node*>(node); }
inline Expr* as_expr(void* node) { return static_cast<Expr*>(node); }

Node* column_of_type(int varno, int number, Oid type, int32 typmod = -1,
                     Oid collation = InvalidOid);
// These have the type and the collation of the expression.
Node* column_like(int varno, int number, const Node* expression);
Node* null_like(const Node* expression);
TupleDesc columns_like(const Trees& expressions);

// CASE WHEN condition THEN result ELSE otherwise END
Node* choose(Node* condition, Node* result, Node* otherwise);
Node* boolean_constant(bool value);
Node* negated(Node* condition);
Node* any_of(const Trees& conditions);
Node* is_null(Node* value);

// Whether the tree, or a query in it, names an uncertain table.
bool reads_uncertain(Node* tree);
bool has_subquery(const Trees& trees);
// Without the implicit casts around it.
Node* uncast(Node* expression);

}  // namespace ucdb::pg
