#include "postgres/query/substitute.hpp"

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"

extern "C" {
#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"
}

namespace ucdb::pg {
namespace {

struct Substitution {
  const Replacements& replacements;
  int depth = 0;
  bool met_whole_row = false;
};

Node* replace(Node* node, Substitution* state);

Node* replace_var(Var* var, Substitution* state) {
  const Replacement& replacement = state->replacements[var->varno - 1];
  if (var->varattno <= 0 && !replacement.has_rows) {
    state->met_whole_row = true;
    return as_node(var);
  }
  if (replacement.varno != 0) {
    auto* moved = static_cast<Var*>(copyObjectImpl(var));
    moved->varno = replacement.varno;
    moved->varnosyn = replacement.varno;
    moved->varattnosyn = moved->varattno;
    return as_node(moved);
  }
  const bool is_join = replacement.aliases != NIL;
  Node* result = as_node(copyObjectImpl(is_join ? list_nth(replacement.aliases, var->varattno - 1)
                                                : replacement.columns[var->varattno - 1]));
  IncrementVarSublevelsUp(result, state->depth, 0);
  return is_join ? replace(result, state) : result;
}

Node* replace(Node* node, Substitution* state) {
  if (node == nullptr) {
    return nullptr;
  }
  CHECK_FOR_INTERRUPTS();
  if (IsA(node, Var) && static_cast<int>(castNode(Var, node)->varlevelsup) == state->depth) {
    return replace_var(castNode(Var, node), state);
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

void refuse_whole_row(const Substitution& state) {
  if (state.met_whole_row) {
    refuse_in_query("whole-row references to an uncertain table or a join", {},
                    "Name the columns.");
  }
}

}  // namespace

Node* substitute(Node* tree, const Replacements& replacements) {
  Substitution state{replacements};
  Node* result = guarded([&] { return replace(tree, &state); });
  refuse_whole_row(state);
  return result;
}

RangeTblEntry* substitute(RangeTblEntry* entry, const Replacements& replacements) {
  Substitution state{replacements};
  List* result = guarded([&] {
    return range_table_mutator(lappend(NIL, copyObjectImpl(entry)), tree_callback(replace), &state,
                               0);
  });
  refuse_whole_row(state);
  return linitial_node(RangeTblEntry, result);
}

Node* contents_of(const RangeTblEntry& entry) {
  return as_node(list_of({as_node(entry.subquery), as_node(entry.functions),
                          as_node(entry.tablefunc), as_node(entry.values_lists)}));
}

std::vector<const Var*> own_vars(Node* tree) {
  std::vector<const Var*> vars;
  for (Node* var : trees_in(guarded([&] { return pull_vars_of_level(tree, 0); }))) {
    vars.push_back(castNode(Var, var));
  }
  return vars;
}

}  // namespace ucdb::pg
