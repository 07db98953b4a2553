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

// Before version 16, walkers and mutators are declared without their parameters.
template <typename Result, typename Context>
auto tree_callback(Result (*callback)(Node*, Context*)) {
#if PG_VERSION_NUM >= 160000
  return callback;
#else
  return reinterpret_cast<Result (*)()>(reinterpret_cast<void (*)()>(callback));
#endif
}

}  // namespace ucdb::pg
