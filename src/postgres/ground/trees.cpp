// Thin guards around PostgreSQL's node functions.
#include "postgres/ground/trees.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"

extern "C" {
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
}

namespace ucdb::pg {
namespace {

struct Rewriting {
  const std::function<Node*(Node*)>& replace;
  std::exception_ptr error;  // Held back, since it must not unwind PostgreSQL's frames.
};

Node* rewrite_node(Node* node, Rewriting* rewriting) {
  if (node == nullptr || IsA(node, Query) || rewriting->error) {
    return node;
  }
  Node* replacement = nullptr;
  try {
    replacement = IsA(node, List) || IsA(node, CaseWhen) ? nullptr : rewriting->replace(node);
  } catch (...) {
    rewriting->error = std::current_exception();
    return node;
  }
  return replacement != nullptr
             ? replacement
             : expression_tree_mutator(node, tree_callback(rewrite_node), rewriting);
}

}  // namespace

Trees trees_in(const List* list) {
  Trees trees(list_length(list));
  for (std::size_t i = 0; i < trees.size(); ++i) {
    trees[i] = static_cast<Node*>(list_nth(list, i));
  }
  return trees;
}

Trees joined(std::initializer_list<Trees> lists) {
  Trees all;
  for (const Trees& list : lists) {
    all.insert(all.end(), list.begin(), list.end());
  }
  std::erase(all, nullptr);
  return all;
}

List* list_of(const Trees& trees) {
  return guarded([&] {
    List* list = NIL;
    for (Node* tree : trees) {
      list = tree != nullptr ? lappend(list, tree) : list;
    }
    return list;
  });
}

Node* copy_of(const Node* tree) {
  return guarded([&] { return static_cast<Node*>(copyObjectImpl(tree)); });
}

Oid type_of(const Node* tree) {
  return guarded([&] { return getBaseType(exprType(tree)); });
}

Oid collation_of(const Node* tree) {
  return guarded([&] { return exprCollation(tree); });
}

std::vector<Var*> vars_of(const Trees& trees) {
  auto* list = reinterpret_cast<Node*>(list_of(trees));
  std::vector<Var*> vars;
  for (Node* var : trees_in(guarded([&] { return pull_vars_of_level(list, 0); }))) {
    vars.push_back(castNode(Var, var));
  }
  return vars;
}

std::vector<ColumnId> columns_of(const Trees& trees) {
  std::vector<ColumnId> columns;
  for (const Var* var : vars_of(trees)) {
    columns.push_back(var->varattno - 1);
  }
  engine::sort_unique(columns);
  return columns;
}

const Var* bare_column(const Node* tree) {
  while (IsA(tree, RelabelType)) {
    tree = reinterpret_cast<const Node*>(reinterpret_cast<const RelabelType*>(tree)->arg);
  }
  return IsA(tree, Var) ? reinterpret_cast<const Var*>(tree) : nullptr;
}

void renumber_columns(const Trees& trees, const Source& table) {
  for (Var* var : vars_of(trees)) {
    const ColumnId column = table.column_numbered(var->varattno);
    if (column == table.columns().size()) {
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           "a constraint cannot use a whole row or a system column of the uncertain relation \"" +
               table.name() + "\"",
           {}, "Name its columns.");
    }
    if (const ColumnType& type = table.columns()[column].type;
        type.is_uncertain() && var->vartype != type.value_type) {
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           "a constraint cannot reach the uncertain column \"" + table.columns()[column].name +
               "\" through * or a row",
           {}, "Name the column.");
    }
    var->varattno = static_cast<AttrNumber>(column + 1);
  }
}

Node* rewrite_tree(Node* tree, const std::function<Node*(Node*)>& replace) {
  Rewriting rewriting{replace, nullptr};
  Node* result = guarded([&] { return rewrite_node(tree, &rewriting); });
  if (rewriting.error) {
    std::rethrow_exception(rewriting.error);
  }
  return result;
}

Trees conjuncts_of(Node* condition) {
  Trees conjuncts;
  for (Trees pending{condition}; !pending.empty();) {
    Node* next = pending.back();
    pending.pop_back();
    if (is_andclause(next)) {
      const Trees members = trees_in(castNode(BoolExpr, next)->args);
      pending.insert(pending.end(), members.rbegin(), members.rend());
    } else {
      conjuncts.push_back(next);
    }
  }
  return conjuncts;
}

Node* all_of(const Trees& conditions) {
  List* list = list_of(conditions);
  return list == NIL ? nullptr
                     : guarded([&] { return reinterpret_cast<Node*>(make_ands_explicit(list)); });
}

Node* connected(BoolExprType connective, const Trees& operands) {
  List* list = list_of(operands);
  return operands.size() == 1 && connective != NOT_EXPR
             ? operands.front()
             : guarded([&] { return reinterpret_cast<Node*>(makeBoolExpr(connective, list, -1)); });
}

Node* tested(Node* condition, BoolTestType test) {
  return guarded([&] {
    BooleanTest* result = makeNode(BooleanTest);
    result->arg = reinterpret_cast<Expr*>(condition);
    result->booltesttype = test;
    result->location = -1;
    return reinterpret_cast<Node*>(result);
  });
}

Node* excused(Node* excuse, BoolTestType test, Node* condition) {
  if (excuse == nullptr) {
    return condition;
  }
  List* operands = list_of({tested(excuse, test), condition});
  return guarded([&] { return reinterpret_cast<Node*>(make_orclause(operands)); });
}

Node* is_not_null(Node* value) {
  return guarded([&] {
    NullTest* test = makeNode(NullTest);
    test->arg = reinterpret_cast<Expr*>(value);
    test->nulltesttype = IS_NOT_NULL;
    test->location = -1;
    return reinterpret_cast<Node*>(test);
  });
}

Node* where_present(const Source& source, Node* condition) {
  const std::optional<ColumnId> presence = source.presence();
  if (!presence) {
    return condition;
  }
  Var* exists = guarded([&] {
    return makeVar(1, static_cast<AttrNumber>(*presence + 1), BOOLOID, -1, InvalidOid, 0);
  });
  return all_of({reinterpret_cast<Node*>(exists), condition});
}

void unify(Node*& left, Node*& right, Oid collation) {
  guarded([&] {
    constexpr const char* what = "constraint";
    const Oid type =
        getBaseType(select_common_type(nullptr, lappend(lappend(NIL, left), right), what, nullptr));
    for (Node** side : {&left, &right}) {
      Node* cast = coerce_to_common_type(nullptr, *side, type, what);
      *side = reinterpret_cast<Node*>(
          makeRelabelType(reinterpret_cast<Expr*>(cast), type, -1,
                          type_is_collatable(type) ? collation : InvalidOid, COERCE_IMPLICIT_CAST));
    }
  });
}

}  // namespace ucdb::pg
