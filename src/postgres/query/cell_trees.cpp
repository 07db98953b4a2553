#include "postgres/query/cell_trees.hpp"

#include "postgres/query/nodes.hpp"
#include "postgres/support/extension.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "parser/parse_func.h"
}

namespace ucdb::pg {
namespace {

List* name_in(Oid schema, const char* name) {
  return lappend(lappend(NIL, makeString(get_namespace_name(schema))), makeString(pstrdup(name)));
}

Node* null_value(const ColumnType& type) {
  return as_node(makeNullConst(type.value_type, type.value_typmod, type.value_collation));
}

// With a type, the function returns its values.
FuncExpr* call(const char* name, Node* cell, const ColumnType* type) {
  const Oid schema = extension_schema();
  List* arguments =
      list_of({cell, type != nullptr ? guarded([&] { return null_value(*type); }) : nullptr});
  const Oid function =
      guarded([&] { return LookupFuncName(name_in(schema, name), -1, nullptr, true); });
  if (!OidIsValid(function)) {
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, "this query needs a later version of ucdb", {},
         "Run ALTER EXTENSION ucdb UPDATE.");
  }
  return guarded([&] {
    FuncExpr* result = makeFuncExpr(
        function, type != nullptr ? type->value_type : get_func_rettype(function), arguments,
        type != nullptr ? type->value_collation : InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
    result->funcretset = get_func_retset(function);
    return result;
  });
}

}  // namespace

RangeTblEntry* alternatives_entry(const Var* cell, const ColumnType& type) {
  auto* outer = castNode(Var, copy_of(reinterpret_cast<const Node*>(cell)));
  outer->varlevelsup = 1;
  FuncExpr* values = call("ucdb_query_values", as_node(outer), &type);
  FuncExpr* positions = call("ucdb_query_positions", copy_of(as_node(outer)), nullptr);
  return guarded([&] {
    Query* query = makeNode(Query);
    query->commandType = CMD_SELECT;
    query->hasTargetSRFs = true;
    query->jointree = makeFromExpr(NIL, nullptr);
    query->targetList =
        lappend(lappend(NIL, makeTargetEntry(as_expr(values), 1, pstrdup("value"), false)),
                makeTargetEntry(as_expr(positions), 2, pstrdup("position"), false));
    RangeTblEntry* entry = makeNode(RangeTblEntry);
    entry->rtekind = RTE_SUBQUERY;
    entry->subquery = query;
    entry->lateral = true;
    entry->inFromCl = true;
    entry->eref = makeAlias("alternatives", lappend(lappend(NIL, makeString(pstrdup("value"))),
                                                    makeString(pstrdup("position"))));
    return entry;
  });
}

// The CASE changes no value. It keeps the planner from concluding that a column of a two-row
// subquery has two distinct values in all, and joining on it by nested loops.
Node* alternative_value(Var* cell, const ColumnType& type, int entry) {
  Node* value = guarded([&] {
    return as_node(makeVar(entry, 1, type.value_type, type.value_typmod, type.value_collation, 0));
  });
  return type.kind == ColumnKind::presence
             ? value
             : choose(is_not_null(as_node(cell)), value, guarded([&] { return null_value(type); }));
}

Node* alternative_position(int entry) {
  return guarded([&] { return as_node(makeVar(entry, 2, INT4OID, -1, InvalidOid, 0)); });
}

Node* only_value(Var* cell, const ColumnType& type) {
  return as_node(call("ucdb_query_only_value", as_node(cell), &type));
}

Node* may_hold(Var* cell, const ColumnType& type, Node* value, Oid collation, bool any) {
  if (type.kind != ColumnKind::orset) {
    return nullptr;
  }
  const Oid schema = extension_schema();
  return guarded([&] {
    const Oid contains = OpernameGetOprid(name_in(schema, "@>"), type.base_type, type.value_type);
    Expr* left = cell->vartype == type.base_type
                     ? as_expr(cell)
                     : as_expr(makeRelabelType(as_expr(cell), type.base_type, -1, cell->varcollid,
                                               COERCE_IMPLICIT_CAST));
    if (!any) {
      return as_node(
          make_opclause(contains, BOOLOID, false, left, as_expr(value), InvalidOid, collation));
    }
    ScalarArrayOpExpr* test = makeNode(ScalarArrayOpExpr);
    test->opno = contains;
    test->useOr = true;
    test->inputcollid = collation;
    test->args = lappend(lappend(NIL, left), value);
    test->location = -1;
    return as_node(test);
  });
}

Node* world_value(Node* variable, const ColumnType& type) {
  return as_node(call("ucdb_query_world_value", variable, &type));
}

Node* world_holds(Node* literal) {
  return as_node(call("ucdb_query_world_holds", literal, nullptr));
}

}  // namespace ucdb::pg
