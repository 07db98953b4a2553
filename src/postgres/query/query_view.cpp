// A query's view holds its text, and names each relation and column that the text reads in a way
// that PostgreSQL understands. So they cannot be dropped under it, and renames and dumps carry
// over.
#include "postgres/query/query_view.hpp"

#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/source/view_contents.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/generated_sql.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/objectaddress.h"
#include "commands/defrem.h"
#include "storage/lmgr.h"
#include "utils/snapmgr.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

void add_item(std::string& list, const std::string& item) {
  list += (list.empty() ? "" : ", ") + item;
}

std::string collate_clause(Oid type, Oid collation) {
  if (!OidIsValid(collation) || collation == guarded([&] { return get_typcollation(type); })) {
    return {};
  }
  const ObjectAddress object{CollationRelationId, collation, 0};
  return std::string(" COLLATE ") + guarded([&] { return getObjectIdentity(&object, false); });
}

RangeVar* view_name(const std::string& text) {
  return guarded([&] { return makeRangeVarFromNameList(qualified_name_list(text.c_str())); });
}

// A second call with the same name replaces the view, as far as CREATE OR REPLACE VIEW can.
Oid create_view(RangeVar* name, bool is_temporary, const std::string& query) {
  name->relpersistence = is_temporary ? RELPERSISTENCE_TEMP : RELPERSISTENCE_PERMANENT;
  const Oid schema = guarded([&] { return RangeVarGetCreationNamespace(name); });
  const std::string qualified =
      qualified_name(guarded([&] { return get_namespace_name_or_temp(schema); }), name->relname);
  const Oid existing = guarded([&] { return get_relname_relid(name->relname, schema); });
  const bool is_own =
      OidIsValid(existing) &&
      run_pinned(
          "SELECT FROM pg_rewrite r JOIN pg_depend d ON classid = r.tableoid AND objid = r.oid"
          " JOIN pg_proc p ON refclassid = p.tableoid AND refobjid = p.oid"
          " WHERE ev_class = $1 AND proname IN ('ucdb_query_for_view', 'ucdb_flat_value')",
          {existing}) > 0;
  run_statement(std::string("CREATE ") + (is_own ? "OR REPLACE " : "") +
                (is_temporary ? "TEMP " : "") + "VIEW " + qualified +
                " WITH (security_invoker = true) AS " + query);
  return guarded([&] { return get_relname_relid(name->relname, schema); });
}

std::string current_search_path() {
  std::string path;
  for (const Oid schema : oids_of(guarded([] { return fetch_search_path(false); }))) {
    if (!guarded([&] { return isAnyTempNamespace(schema); })) {
      add_item(path, quoted_identifier(guarded([&] { return get_namespace_name(schema); })));
    }
  }
  add_item(path, "pg_temp");
  return path;
}

// The relation, then a row of pairs for its columns: a name, and the field that it stands for.
std::string binding_arguments(const RelationBinding& binding) {
  const std::string name = qualified_relation_name(binding.relation);
  std::string fields;
  for (const RelationBinding::Column& column : binding.columns) {
    add_item(fields, quoted_literal(column.name) + "::pg_catalog.text, " +
                         (column.current.empty()
                              ? "NULL::pg_catalog.bool"
                              : "(" + extension_object("ucdb_query_row_of") + "(NULL::" + name +
                                    "))." + quoted_identifier(column.current)));
  }
  return quoted_literal(name) + "::pg_catalog.regclass, ROW(" + fields + ")";
}

// The name, or else the first of name_2, name_3, ... that is free.
std::string free_name(const std::string& wanted, std::set<std::string>& taken) {
  for (int attempt = 1;; ++attempt) {
    const std::string label = std::to_string(attempt);
    std::string name = guarded([&] {
      return makeObjectName(wanted.c_str(), nullptr, attempt == 1 ? nullptr : label.c_str());
    });
    if (taken.insert(name).second) {
      return name;
    }
  }
}

// The rows of each tuple after row 1, as arrays. Where there are none, it costs one pass over the
// primary key's index. A join inside it would keep the planner from scanning the table in parallel.
std::string join_of_split_tuples(const QueryTable& table, const std::string& arrays) {
  std::string keys;
  std::string columns;

  std::string is_first;
  int count = 0;
  const auto add_key = [&](const std::string& name, Oid type) {
    const std::string alias = "key_" + std::to_string(++count);
    add_item(keys, "split." + name);
    add_item(columns, "split." + name + " AS " + alias);
    is_first +=
        (count == 1 ? "" : " AND ") + equality_clause("first." + name, "split." + alias, type);
  };
  for (const ColumnId column : table.tuple_key()) {
    add_key(quoted_identifier(table.columns()[column].name), table.columns()[column].declared_type);
  }
  if (table.has_children()) {
    add_key("tableoid", OIDOID);
  }
  const std::string name = qualified_relation_name(table.oid());
  return " LEFT JOIN (SELECT " + columns + ", pg_catalog.array_agg(split.ucdb_weight) AS weights" +
         arrays + " FROM " + name +
         " AS split WHERE split.ucdb_row OPERATOR(pg_catalog.>) 1 GROUP BY " + keys +
         ") AS split ON " + is_first + " WHERE first.ucdb_row OPERATOR(pg_catalog.<=) 1";
}

// Without its weight, a target's row would count as a whole tuple.
void refuse_hidden_weights(const Source& source) {
  for (const Oid read : contents_of_view(source.oid()).relations) {
    if (!source.is_target() && read != source.oid() && holds_rows(relkind_of(read)) &&
        Source(read, {.allow_certain = true, .definition_only = true}).is_target()) {
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           "cannot flatten \"" + source.name() + "\", which hides the weights of target \"" +
               relation_name(read) + "\"",
           {}, "Flatten the target, and make the view over its flat view.");
    }
  }
}

}  // namespace

Oid create_query_view(const std::string& name, const std::string& query,
                      const std::string& options) {
  RangeVar* view = view_name(name);
  const Statement statement = analyze_as_plain({query});
  std::set<std::string> taken{"probability", "std_error"};
  std::string columns;
  TupleDesc result = statement.result_columns();
  for (int at = 0; at < result->natts; ++at) {
    const FormData_pg_attribute& column = *TupleDescAttr(result, at);
    columns += quoted_identifier(free_name(NameStr(column.attname), taken)) + " " +
               qualified_type_name(column.atttypid, column.atttypmod) +
               collate_clause(column.atttypid, column.attcollation) + ", ";
  }
  std::string reads;
  bool is_on_temporary = false;
  for (const RelationBinding& binding : statement.bindings) {
    add_item(reads, binding_arguments(binding));
    is_on_temporary = is_on_temporary || is_temporary(binding.relation);
  }
  return create_view(view, is_on_temporary,
                     "SELECT * FROM " + extension_object("ucdb_query_for_view") + "(" +
                         quoted_literal(query) + ", " + quoted_literal(current_search_path()) +
                         ", " + options + ", ROW(" + reads + ")) AS answer (" + columns +
                         "probability pg_catalog.float8, std_error pg_catalog.float8)");
}

// The call's own expression is read, since a field's value does not say which field it is.
std::vector<RelationBinding> bindings_in(FunctionCallInfo fcinfo, int first) {
  const auto refuse = [] {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, "this function is internal to ucdb_create_view");
  };
  // A row of constants has been folded into one.
  const auto members_of = [&](Node* row) {
    if (IsA(row, Const) && type_of(row) == RECORDOID && !castNode(Const, row)->constisnull) {
      return trees_in(guarded([&] {
        HeapTupleHeader header = DatumGetHeapTupleHeader(castNode(Const, row)->constvalue);
        TupleDesc fields = lookup_rowtype_tupdesc_copy(HeapTupleHeaderGetTypeId(header),
                                                       HeapTupleHeaderGetTypMod(header));
        List* members = NIL;
        for (int at = 0; at < fields->natts; ++at) {
          const FormData_pg_attribute& field = *TupleDescAttr(fields, at);
          bool is_absent = false;
          const Datum value =
              GetAttributeByNum(header, static_cast<AttrNumber>(at + 1), &is_absent);
          members = lappend(members, makeConst(field.atttypid, -1, InvalidOid, field.attlen, value,
                                               is_absent, field.attbyval));
        }
        return members;
      }));
    }
    if (!IsA(row, RowExpr)) {
      refuse();
    }
    return trees_in(castNode(RowExpr, row)->args);
  };
  const auto constant = [&](Node* node, Oid type) {
    if (!IsA(node, Const) || type_of(node) != type || castNode(Const, node)->constisnull) {
      refuse();
    }
    return castNode(Const, node)->constvalue;
  };
  Node* call = fcinfo->flinfo->fn_expr;
  if (call == nullptr || !IsA(call, FuncExpr)) {
    refuse();
  }
  const Trees reads = members_of(as_node(list_nth(castNode(FuncExpr, call)->args, first)));
  std::vector<RelationBinding> bindings;
  for (std::size_t at = 0; at + 1 < reads.size(); at += 2) {
    RelationBinding& binding =
        bindings.emplace_back(DatumGetObjectId(constant(reads[at], REGCLASSOID)));
    guarded([&] { LockRelationOid(binding.relation, AccessShareLock); });
    const Trees fields = members_of(reads[at + 1]);
    for (std::size_t pair = 0; pair + 1 < fields.size(); pair += 2) {
      Node* field = fields[pair + 1];
      binding.columns.push_back(
          {string_of(constant(fields[pair], TEXTOID)), !IsA(field, FieldSelect) ? "" : guarded([&] {
             return get_attname(binding.relation, castNode(FieldSelect, field)->fieldnum, false);
           })});
    }
  }
  return bindings;
}

Oid create_flat_view(Oid relation, const std::optional<std::string>& name) {
  const Source source(relation, {.definition_only = true});
  refuse_hidden_weights(source);
  RangeVar* view = name ? view_name(*name) : guarded([&] {
    return makeRangeVar(get_namespace_name_or_temp(get_rel_namespace(relation)),
                        makeObjectName(source.name().c_str(), nullptr, "flat"), -1);
  });
  std::unique_ptr<QueryTable> target =
      source.is_target() ? QueryTable::describe(relation) : nullptr;
  if (target && target->is_weighted()) {
    target->open(GetActiveSnapshot(), {}, {}, nullptr);
  }
  const bool may_split = target && !target->tuple_key().empty();
  const std::vector<SourceColumn> columns = columns_in(relation);
  std::set<std::string> taken;
  std::ranges::transform(columns, std::inserter(taken, taken.end()), &SourceColumn::name);
  std::string list;
  std::string arrays;
  for (const SourceColumn& column : columns) {
    const std::string own = quoted_identifier(column.name);
    const ColumnType& type = column.type;
    if (type.kind == ColumnKind::certain || type.kind == ColumnKind::presence) {
      if (!target || (column.name != "ucdb_row" && column.name != "ucdb_weight")) {
        add_item(list,
                 "first." + own +
                     (type.kind == ColumnKind::presence ? "::pg_catalog.float8 AS " + own : ""));
      }
      continue;
    }
    const std::string array = "cells_" + std::to_string(column.number);
    arrays.append(", pg_catalog.array_agg(split.").append(own).append(") AS ").append(array);
    const auto call = [&](const char* function) {
      const char* weight = target ? "first.ucdb_weight" : "1";
      return extension_object(function) + "(first." + own + ", " + weight + ", " +
             (may_split ? "split." + array + ", split.weights" : "NULL, NULL");
    };
    add_item(list, call("ucdb_flat_value") + ", NULL::" + qualified_type_name(type.value_type) +
                       ")" + collate_clause(type.value_type, type.value_collation) + " AS " + own);
    const std::string label =
        guarded([&] { return makeObjectName(column.name.c_str(), nullptr, "probability"); });
    add_item(list,
             call("ucdb_flat_probability") + ") AS " + quoted_identifier(free_name(label, taken)));
  }
  return create_view(view, source.is_temporary(),
                     "SELECT " + list + " FROM " + qualified_relation_name(relation) + " AS first" +
                         (may_split ? join_of_split_tuples(*target, arrays) : ""));
}

}  // namespace ucdb::pg
