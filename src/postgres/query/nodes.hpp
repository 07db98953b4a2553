// Casts that PostgreSQL's C interface to trees needs in C++.
#pragma once

#include "postgres/ground/trees.hpp"

extern "C" {
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
}

namespace ucdb::pg {

inline Node* as_node(void* node) { return static_cast<Node*>(node); }
inline Expr* as_expr(void* node) { return static_cast<Expr*>(node); }

}  // namespace ucdb::pg
