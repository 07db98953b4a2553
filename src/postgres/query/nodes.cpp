#include "postgres/query/nodes.hpp"

extern "C" {
#include "executor/executor.h"
#include "rewrite/rewriteManip.h"
}

namespace ucdb::pg {
namespace {

bool find_stand_in(Node* node, void* unused) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, RangeTblEntry)) {
    return castNode(RangeTblEntry, node)->rtekind == RTE_NAMEDTUPLESTORE;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(find_stand_in), unused,
                             QTW_EXAMINE_RTES_BEFORE);
  }
  return expression_tree_walker(node, tree_callback(find_stand_in), unused);
}

}  // namespace

Node* column_of_type(int varno, int number, Oid type, int32 typmod, Oid collation) {
  return guarded([&] {
    return as_node(makeVar(varno, static_cast<AttrNumber>(number), type, typmod, collation, 0));
  });
}

Node* column_like(int varno, int number, const Node* expression) {
  return guarded([&] {
    return as_node(makeVar(varno, static_cast<AttrNumber>(number), exprType(expression),
                           exprTypmod(expression), exprCollation(expression), 0));
  });
}

Node* null_like(const Node* expression) {
  return guarded([&] {
    return as_node(
        makeNullConst(exprType(expression), exprTypmod(expression), exprCollation(expression)));
  });
}

TupleDesc columns_like(const Trees& expressions) {
  List* list = list_of(expressions);
  return guarded([&] { return ExecTypeFromExprList(list); });
}

Node* choose(Node* condition, Node* result, Node* otherwise) {
  return guarded([&] {
    CaseWhen* when = makeNode(CaseWhen);
    when->expr = as_expr(condition);
    when->result = as_expr(result);
    when->location = -1;
    CaseExpr* choice = makeNode(CaseExpr);
    choice->casetype = exprType(result);
    choice->casecollid = exprCollation(result);
    choice->args = lappend(NIL, when);
    choice->defresult = as_expr(otherwise);
    choice->location = -1;
    return as_node(choice);
  });
}

Node* boolean_constant(bool value) {
  return guarded([&] { return makeBoolConst(value, false); });
}

Node* negated(Node* condition) {
  return guarded([&] { return as_node(make_notclause(as_expr(condition))); });
}

Node* any_of(const Trees& conditions) {
  if (conditions.size() < 2) {
    return conditions.empty() ? boolean_constant(false) : conditions.front();
  }
  List* list = list_of(conditions);
  return guarded([&] { return as_node(make_orclause(list)); });
}

Node* is_null(Node* value) {
  Node* test = is_not_null(value);
  castNode(NullTest, test)->nulltesttype = IS_NULL;
  return test;
}

bool reads_uncertain(Node* tree) {
  return guarded([&] { return find_stand_in(tree, nullptr); });
}

bool has_subquery(const Trees& trees) {
  List* list = list_of(trees);
  return guarded([&] { return checkExprHasSubLink(as_node(list)); });
}

Node* uncast(Node* expression) {
  return guarded([&] { return strip_implicit_coercions(expression); });
}

}  // namespace ucdb::pg
