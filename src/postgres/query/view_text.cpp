#include "postgres/query/view_text.hpp"

#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "parser/parse_type.h"
#include "rewrite/rewriteHandler.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

bool list_calls(Node* node, List** calls) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(list_calls), calls, 0);
  }
  if (IsA(node, FuncExpr) || IsA(node, FieldSelect) || IsA(node, OpExpr) ||
      IsA(node, ScalarArrayOpExpr) || IsA(node, CoerceViaIO) || IsA(node, RelabelType)) {
    *calls = lappend(*calls, node);
  }
  return expression_tree_walker(node, tree_callback(list_calls), calls);
}

bool has_cell_type(const Node* expression) {
  const Oid type = guarded([&] { return exprType(expression); });
  return type != RECORDOID && classify_column(type, -1, InvalidOid).is_uncertain();
}

// A comparison, and a cast to text, mean something for values too.
bool inspects(Node* call) {
  if (IsA(call, FieldSelect)) {
    return has_cell_type(as_node(castNode(FieldSelect, call)->arg));
  }
  if (IsA(call, RelabelType)) {  // It reads a presence as a number.
    return type_of(call) == FLOAT8OID && has_cell_type(as_node(castNode(RelabelType, call)->arg));
  }
  if (IsA(call, CoerceViaIO)) {
    return has_cell_type(call);
  }
  const Trees arguments = trees_in(IsA(call, FuncExpr) ? castNode(FuncExpr, call)->args
                                   : IsA(call, OpExpr) ? castNode(OpExpr, call)->args
                                                       : castNode(ScalarArrayOpExpr, call)->args);
  if (IsA(call, FuncExpr) && castNode(FuncExpr, call)->funcid >= FirstNormalObjectId) {
    return has_cell_type(call) || std::ranges::any_of(arguments, has_cell_type);
  }
  if (std::ranges::none_of(arguments, has_cell_type)) {
    return false;
  }
  const Oid operation = IsA(call, FuncExpr) ? InvalidOid
                        : IsA(call, OpExpr) ? castNode(OpExpr, call)->opno
                                            : castNode(ScalarArrayOpExpr, call)->opno;
  return operation >= FirstNormalObjectId &&
         std::string_view(guarded([&] { return get_opname(operation); })) == "@>";
}

void make_plain(TypeCast& cast, Oid view) {
  Oid type = InvalidOid;
  int32 typmod = -1;
  guarded([&] { typenameTypeIdAndMod(nullptr, cast.typeName, &type, &typmod); });
  const ColumnType cell = classify_column(type, typmod, InvalidOid);
  if (!cell.is_uncertain()) {
    return;
  }
  cast.typeName = guarded([&] { return makeTypeNameFromOid(cell.value_type, -1); });
  if (!IsA(cast.arg, A_Const) || !IsA(&castNode(A_Const, cast.arg)->val, String)) {
    return;
  }
  A_Const& literal = *castNode(A_Const, cast.arg);
  CellReader reader(cell);
  reader.read(guarded([&] {
                return stringTypeDatum(
                    static_cast<Type>(SearchSysCacheCopy1(TYPEOID, ObjectIdGetDatum(type))),
                    literal.val.sval.sval, typmod);
              }),
              false);
  if (reader.size() > 1) {
    refuse_in_query("a view that has an or-set of several values as a constant",
                    "View \"" + relation_name(view) + "\" has " + literal.val.sval.sval + ".");
  }
  literal.isnull = reader.is_null(0);
  if (!literal.isnull) {
    literal.val.sval.sval = palloc_string(output_text(cell.value_type, reader.value(0)));
  }
}

}  // namespace

bool inspects_cells(Oid view) {
  List* calls = inspect_table(view, [](Relation opened) {
    List* found = NIL;
    list_calls(as_node(copyObjectImpl(get_view_query(opened))), &found);
    return found;
  });
  return std::ranges::any_of(trees_in(calls), inspects);
}

Node* plain_query_of(Oid view) {
  const SettingsScope settings;
  settings.use_portable_constants();
  const Datum text =
      guarded([&] { return DirectFunctionCall1(pg_get_viewdef, ObjectIdGetDatum(view)); });
  Node* query = parse_select(string_of(text))->stmt;
  const RawNames names = names_in(query);
  for (Node* cast : trees_in(names.casts)) {
    make_plain(*castNode(TypeCast, cast), view);
  }
  // The operators of or-sets have a schema where that is not on the search path.
  const Oid schema = extension_schema();
  const std::string_view own = guarded([&] { return get_namespace_name(schema); });
  for (Node* place : trees_in(names.operators)) {
    List*& name = *reinterpret_cast<List**>(place);
    if (list_length(name) == 2 && strVal(linitial(name)) == own) {
      name = list_delete_first(name);
    }
  }
  return query;
}

}  // namespace ucdb::pg
