// The walk runs inside a guard, so it collects into PostgreSQL's lists.
#include "postgres/catalog/uses.hpp"

#include <algorithm>
#include <tuple>

#include "postgres/catalog/linked_tables.hpp"
#include "postgres/source/source.hpp"
#include "postgres/source/view_contents.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/transam.h"
#include "catalog/pg_class.h"
#include "catalog/pg_language.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_ts_config.h"
#include "catalog/pg_ts_dict.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "utils/regproc.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

struct Walk {
  const Source* source;
  List* range_tables = NIL;  // Of the enclosing subqueries, the innermost first.
  List* objects = NIL;
  List* relations = NIL;
  bool immutable = true;
  bool needs_session = false;
};

[[noreturn]] void refuse(const char* what) {
  ereport(ERROR,
          (errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("a constraint cannot use %s", what)));
}

ObjectAddress* new_address(Oid catalog, Oid object, int32 column) {
  auto* address = static_cast<ObjectAddress*>(palloc(sizeof(ObjectAddress)));
  *address = {catalog, object, column};
  return address;
}

void use(Walk& walk, Oid catalog, Oid object, int32 column = 0) {
  if (object >= FirstNormalObjectId) {
    walk.objects = lappend(walk.objects, new_address(catalog, object, column));
  }
}

bool use_function(Oid function, void* context) {
  Walk& walk = *static_cast<Walk*>(context);
  HeapTuple row = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
  if (!HeapTupleIsValid(row)) {
    elog(ERROR, "cache lookup failed for function %u", function);
  }
  const char volatility = reinterpret_cast<Form_pg_proc>(GETSTRUCT(row))->provolatile;
  const Oid language = reinterpret_cast<Form_pg_proc>(GETSTRUCT(row))->prolang;
  ReleaseSysCache(row);
  if (volatility == PROVOLATILE_VOLATILE) {
    ereport(
        ERROR,
        (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
         errmsg("a constraint cannot call the volatile function %s", format_procedure(function)),
         errhint("If its result depends only on its arguments and on tables, mark it STABLE "
                 "or IMMUTABLE.")));
  }
  const bool stable = volatility == PROVOLATILE_STABLE;
  walk.immutable = walk.immutable && !stable;
  walk.needs_session = walk.needs_session || stable ||
                       (function >= FirstNormalObjectId && language != INTERNALlanguageId &&
                        language != ClanguageId);
  use(walk, ProcedureRelationId, function);
  return false;
}

void use_own_column(Walk& walk, const Var& column) {
  if (column.varattno == InvalidAttrNumber) {
    refuse("a whole row; name its columns instead");
  }
  const auto& columns = walk.source->columns();
  if (std::ranges::find(columns, column.varattno, &SourceColumn::number) == columns.end()) {
    refuse(psprintf("the system column \"%s\"",
                    get_attname(walk.source->oid(), column.varattno, false)));
  }
  use(walk, RelationRelationId, walk.source->oid(), column.varattno);
}

void use_column(Walk& walk, const Var& column) {
  if (static_cast<int>(column.varlevelsup) == list_length(walk.range_tables)) {
    use_own_column(walk, column);
    return;
  }
  const RangeTblEntry* entry =
      rt_fetch(column.varno, static_cast<List*>(list_nth(walk.range_tables, column.varlevelsup)));
  if (entry->rtekind != RTE_RELATION || column.varattno < 0) {
    return;
  }
  use(walk, RelationRelationId, entry->relid, column.varattno);
}

// A constant such as 'english'::regconfig names an object.
void use_constant(Walk& walk, const Const& constant) {
  Oid catalog = InvalidOid;
  switch (constant.consttype) {
    case REGCLASSOID:
      catalog = RelationRelationId;
      break;
    case REGPROCOID:
    case REGPROCEDUREOID:
      catalog = ProcedureRelationId;
      break;
    case REGTYPEOID:
      catalog = TypeRelationId;
      break;
    case REGCONFIGOID:
      catalog = TSConfigRelationId;
      break;
    case REGDICTIONARYOID:
      catalog = TSDictionaryRelationId;
      break;
    default:
      use(walk, TypeRelationId, constant.consttype);
      return;
  }
  use(walk, catalog, constant.constisnull ? InvalidOid : DatumGetObjectId(constant.constvalue));
}

void use_relation(Walk& walk, const RangeTblEntry& entry) {
  if (entry.rtekind != RTE_RELATION) {
    return;
  }
  if (entry.tablesample != nullptr) {
    refuse("TABLESAMPLE");
  }
  use(walk, RelationRelationId, entry.relid);
  walk.relations = list_append_unique_oid(walk.relations, entry.relid);
}

void use_node(Walk& walk, Node* node) {
  ListCell* item = nullptr;
  switch (nodeTag(node)) {
    case T_Var:
      return use_column(walk, *castNode(Var, node));
    case T_Const:
      return use_constant(walk, *castNode(Const, node));
    case T_OpExpr:
    case T_DistinctExpr:
    case T_NullIfExpr:
      return use(walk, OperatorRelationId, reinterpret_cast<OpExpr*>(node)->opno);
    case T_ScalarArrayOpExpr:
      return use(walk, OperatorRelationId, castNode(ScalarArrayOpExpr, node)->opno);
    case T_RowCompareExpr:
      foreach (item, castNode(RowCompareExpr, node)->opnos) {
        use(walk, OperatorRelationId, lfirst_oid(item));
      }
      return;
    case T_CollateExpr:
      return use(walk, CollationRelationId, castNode(CollateExpr, node)->collOid);
    case T_FieldSelect: {
      const auto* field = castNode(FieldSelect, node);
      const Oid type = getBaseType(exprType(reinterpret_cast<Node*>(field->arg)));
      return use(walk, RelationRelationId, get_typ_typrelid(type), field->fieldnum);
    }
    case T_SQLValueFunction:
      walk.immutable = false;
      walk.needs_session = true;
      return;
    case T_CoerceToDomain:
    case T_CoerceViaIO:
      walk.needs_session = walk.needs_session || exprType(node) >= FirstNormalObjectId;
      [[fallthrough]];
    case T_FuncExpr:
    case T_RelabelType:
    case T_ArrayCoerceExpr:
    case T_ConvertRowtypeExpr:
    case T_ArrayExpr:
    case T_RowExpr:
      return use(walk, TypeRelationId, exprType(node));
    default:
      return;
  }
}

bool visit(Node* node, Walk* walk) {
  const auto walker = tree_callback(visit);
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, RangeTblEntry)) {
    use_relation(*walk, *castNode(RangeTblEntry, node));
    return false;
  }
  if (IsA(node, Query)) {
    auto* query = castNode(Query, node);
    if (query->rowMarks != NIL) {
      refuse("FOR UPDATE or FOR SHARE");
    }
    walk->range_tables = lcons(query->rtable, walk->range_tables);
    query_tree_walker(query, walker, walk, QTW_EXAMINE_RTES_BEFORE | QTW_IGNORE_JOINALIASES);
    walk->range_tables = list_delete_first(walk->range_tables);
    return false;
  }
  check_functions_in_node(node, use_function, walk);
  use_node(*walk, node);
  return expression_tree_walker(node, walker, walk);
}

// Any other character is in quotes.
bool is_in_name(char c) { return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '_'; }

}  // namespace

Uses find_uses(const Source& source, const Definition& definition) {
  Walk walk{&source};
  guarded([&] {
    use(walk, RelationRelationId, source.oid());
    visit(reinterpret_cast<Node*>(trees_of(definition)), &walk);
  });
  Uses uses{{}, {}, {}, walk.immutable, walk.needs_session};
  if (walk.relations != NIL) {
    uses.linked =
        tables_linked_by(guarded([&] { return reinterpret_cast<Node*>(trees_of(definition)); }));
  }
  for (const Oid table : uses.linked) {
    for (const SourceColumn& column : columns_in(table)) {
      if (column.type.kind == ColumnKind::presence && table != source.oid() &&
          relation_owner(table) == source.owner()) {
        uses.objects.push_back({RelationRelationId, table, column.number});
      }
    }
  }
  ListCell* item = nullptr;
  foreach (item, walk.relations) {
    if (contents_of_view(lfirst_oid(item)).is_volatile) {
      fail(ERRCODE_INVALID_OBJECT_DEFINITION,
           "a constraint cannot read the view \"" + relation_name(lfirst_oid(item)) +
               "\", which calls a volatile function",
           {},
           "If its result depends only on its arguments and on tables, mark it STABLE or "
           "IMMUTABLE.");
    }
    uses.relations.push_back(lfirst_oid(item));
  }
  foreach (item, walk.objects) {
    uses.objects.push_back(*static_cast<ObjectAddress*>(lfirst(item)));
  }
  const auto parts = [](const ObjectAddress& object) {
    return std::tuple(object.classId, object.objectId, object.objectSubId);
  };
  std::ranges::sort(uses.objects, {}, parts);
  uses.objects.erase(std::ranges::unique(uses.objects, {}, parts).begin(), uses.objects.end());
  return uses;
}

std::string without_needless_quotes(std::string_view identity) {
  std::string plain;
  for (std::size_t at = 0; at < identity.size();) {
    if (identity[at] != '"') {
      plain += identity[at++];
      continue;
    }
    std::size_t end = at;
    while (end < identity.size() && identity[end] == '"') {  // A doubled quote goes on.
      end = std::min(identity.find('"', end + 1), identity.size() - 1) + 1;
    }
    const std::string_view name = identity.substr(at + 1, end - at - 2);
    const bool simple =
        name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") == name.npos;
    plain += simple ? name : identity.substr(at, end - at);
    at = end;
  }
  return plain;
}

std::string object_label(std::string_view type, std::string_view identity) {
  return std::string(type) + " " + without_needless_quotes(identity);
}

std::string object_label(const ObjectAddress& object) {
  return object_label(guarded([&] { return getObjectTypeDescription(&object, false); }),
                      guarded([&] { return getObjectIdentity(&object, false); }));
}

std::size_t find_in_label(std::string_view label, std::string_view name) {
  for (std::size_t at = label.find(name); at != label.npos; at = label.find(name, at + 1)) {
    const std::size_t end = at + name.size();
    if ((at == 0 || (!is_in_name(label[at - 1]) && label[at - 1] != '.')) &&
        (end == label.size() || !is_in_name(name.back()) || !is_in_name(label[end]))) {
      return at;
    }
  }
  return label.npos;
}

}  // namespace ucdb::pg
