#include "postgres/query/substitute.hpp"

#include <algorithm>

#include "postgres/query/nodes.hpp"

extern "C" {
#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"
}

namespace ucdb::pg {
namespace {

struct Substitution {
  const ColumnMap* map = nullptr;
  const Trees* from = nullptr;
  const Trees* to = nullptr;
  int depth = 0;
};

Node* at_depth(const Node* tree, int depth) {
  Node* copy = as_node(copyObjectImpl(tree));
  if (depth > 0) {
    IncrementVarSublevelsUp(copy, depth, 0);
  }
  return copy;
}

Node* column_at(const Var& var, int varno) {
  return as_node(makeVar(varno, var.varattno, var.vartype, var.vartypmod, var.varcollid, 0));
}

Node* replace(Node* node, Substitution* state) {
  if (node == nullptr) {
    return nullptr;
  }
  CHECK_FOR_INTERRUPTS();
  for (std::size_t at = 0; state->from != nullptr && at < state->from->size(); ++at) {
    const Node* wanted = (*state->from)[at];
    // A subquery has aggregates and subqueries of its own.
    const bool may_match =
        state->depth == 0 || !(IsA(node, Aggref) || IsA(node, GroupingFunc) || IsA(node, SubLink));
    if (may_match && nodeTag(node) == nodeTag(wanted) &&
        equal(node, at_depth(wanted, state->depth))) {
      return at_depth((*state->to)[at], state->depth);
    }
  }
  if (state->map != nullptr && IsA(node, Var) &&
      static_cast<int>(castNode(Var, node)->varlevelsup) >= state->depth) {
    const Var& var = *castNode(Var, node);
    const Node* mapped =
        static_cast<int>(var.varlevelsup) == state->depth ? (*state->map)(var) : nullptr;
    return at_depth(mapped != nullptr ? mapped : column_at(var, var.varno), state->depth);
  }
  if (IsA(node, Query)) {
    ++state->depth;
    Query* query = query_tree_mutator(castNode(Query, node), tree_callback(replace), state, 0);
    --state->depth;
    query->hasSubLinks = true;  // A replacement may have brought one.
    return as_node(query);
  }
  return expression_tree_mutator(node, tree_callback(replace), state);
}

}  // namespace

Node* map_columns(Node* tree, const ColumnMap& map) {
  Substitution state{&map};
  return guarded([&] { return replace(tree, &state); });
}

RangeTblEntry* map_columns(RangeTblEntry* entry, const ColumnMap& map) {
  Substitution state{&map};
  List* result = guarded([&] {
    return range_table_mutator(lappend(NIL, copyObjectImpl(entry)), tree_callback(replace), &state,
                               0);
  });
  return linitial_node(RangeTblEntry, result);
}

Trees map_columns(const Trees& trees, const ColumnMap& map) {
  Trees mapped = trees;
  for (Node*& tree : mapped) {
    tree = map_columns(tree, map);
  }
  return mapped;
}

ColumnMap map_of(const Replacements& replacements) {
  return [&replacements](const Var& var) {
    const Replacement& replacement = replacements[var.varno - 1];
    if (replacement.varno != 0) {
      return column_at(var, replacement.varno);
    }
    return var.varattno == InvalidAttrNumber ? replacement.row
                                             : replacement.columns[var.varattno - 1];
  };
}

Node* replace_parts(Node* tree, const Trees& from, const Trees& to) {
  Substitution state{nullptr, &from, &to};
  return guarded([&] { return replace(tree, &state); });
}

Node* contents_of(const RangeTblEntry& entry) {
  return as_node(
      list_of({as_node(entry.subquery), as_node(entry.functions), as_node(entry.tablefunc),
               as_node(entry.values_lists), as_node(entry.tablesample)}));
}

std::vector<const Var*> own_vars(Node* tree) {
  std::vector<const Var*> vars;
  for (Node* var : trees_in(guarded([&] { return pull_vars_of_level(tree, 0); }))) {
    vars.push_back(castNode(Var, var));
  }
  return vars;
}

Trees distinct_columns(const Trees& trees) {
  Trees columns;
  for (const Var* var : own_vars(as_node(list_of(trees)))) {
    if (find_column(columns, *var) == columns.size()) {
      columns.push_back(guarded([&] { return column_at(*var, var->varno); }));
    }
  }
  return columns;
}

std::size_t find_column(const Trees& columns, const Var& column) {
  const auto found = std::ranges::find_if(columns, [&](Node* own) {
    return castNode(Var, own)->varno == column.varno &&
           castNode(Var, own)->varattno == column.varattno;
  });
  return found - columns.begin();
}

}  // namespace ucdb::pg
