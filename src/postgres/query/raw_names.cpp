#include "postgres/query/raw_names.hpp"

#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "parser/parser.h"
#include "tcop/utility.h"
}

namespace ucdb::pg {
namespace {

struct NameSearch {
  RawNames found;
  List* with_names = NIL;  // Those in scope.
  const char* refused = nullptr;
};

bool find_names(Node* node, NameSearch* search);

void note_relation(Node** place, NameSearch* search) {
  if (!IsA(*place, RangeVar)) {
    return;
  }
  const auto* name = castNode(RangeVar, *place);
  if (name->schemaname != nullptr || !list_member(search->with_names, makeString(name->relname))) {
    search->found.places = lappend(search->found.places, static_cast<void*>(place));
  }
}

bool find_names_in_select(SelectStmt* select, NameSearch* search) {
  WithClause* with = select->withClause;
  if (select->intoClause != nullptr) {
    search->refused = "SELECT INTO";
  } else if (select->lockingClause != NIL) {
    search->refused = "FOR UPDATE or FOR SHARE";
  }
  search->found.selects = lappend(search->found.selects, select);
  const int outer = list_length(search->with_names);
  List* queries = with == nullptr ? NIL : with->ctes;
  for (int i = 0; i < list_length(queries) && with->recursive; ++i) {
    search->with_names = lappend(search->with_names,
                                 makeString(list_nth_node(CommonTableExpr, queries, i)->ctename));
  }
  for (int i = 0; i < list_length(queries) && search->refused == nullptr; ++i) {
    auto* query = list_nth_node(CommonTableExpr, queries, i);
    if (!IsA(query->ctequery, SelectStmt)) {
      search->refused = "INSERT, UPDATE or DELETE in WITH";
    } else {
      find_names(query->ctequery, search);
      search->with_names = lappend(search->with_names, makeString(query->ctename));
    }
  }
  for (int i = 0; i < list_length(select->fromClause); ++i) {
    note_relation(reinterpret_cast<Node**>(&lfirst(list_nth_cell(select->fromClause, i))), search);
  }
  if (search->refused == nullptr) {
    select->withClause = nullptr;
    raw_expression_tree_walker(as_node(select), tree_callback(find_names), search);
    select->withClause = with;
  }
  search->with_names = list_truncate(search->with_names, outer);
  return search->refused != nullptr;
}

bool find_names(Node* node, NameSearch* search) {
  if (node == nullptr) {
    return false;
  }
  RawNames& found = search->found;
  switch (nodeTag(node)) {
    case T_SelectStmt:
      check_stack_depth();
      return find_names_in_select(castNode(SelectStmt, node), search);
    case T_JoinExpr:
      found.joins = lappend(found.joins, node);
      note_relation(&castNode(JoinExpr, node)->larg, search);
      note_relation(&castNode(JoinExpr, node)->rarg, search);
      break;
    case T_RangeTableSample:
      if (castNode(RangeTableSample, node)->repeatable == nullptr) {
        search->refused = "TABLESAMPLE without REPEATABLE";
        return true;
      }
      found.sampled = lappend(found.sampled, castNode(RangeTableSample, node)->relation);
      note_relation(&castNode(RangeTableSample, node)->relation, search);
      break;
    case T_ColumnRef:
      found.columns = lappend(found.columns, node);
      break;
    case T_TypeCast:
      found.casts = lappend(found.casts, node);
      break;
    case T_A_Expr:
      found.operators = lappend(found.operators, static_cast<void*>(&castNode(A_Expr, node)->name));
      break;
    case T_SubLink:
      found.operators =
          lappend(found.operators, static_cast<void*>(&castNode(SubLink, node)->operName));
      found.has_nested_scopes = true;
      break;
    case T_RangeSubselect:
      found.has_nested_scopes = found.has_nested_scopes || castNode(RangeSubselect, node)->lateral;
      break;
    default:
      break;
  }
  return raw_expression_tree_walker(node, tree_callback(find_names), search);
}

bool is_name(const void* field, std::string_view name) {
  return IsA(field, String) && static_cast<const String*>(field)->sval == name;
}

bool joins_table(Node* item, const RangeVar* table) {
  if (IsA(item, JoinExpr) && castNode(JoinExpr, item)->alias == nullptr) {
    return joins_table(castNode(JoinExpr, item)->larg, table) ||
           joins_table(castNode(JoinExpr, item)->rarg, table);
  }
  return static_cast<const void*>(item) == table;
}

// `column` or `alias.column`. With `or_star`, also `*` and `alias.*`.
bool refers_to(Node* node, std::string_view alias, std::string_view column, bool or_star) {
  if (!IsA(node, ColumnRef)) {
    return false;
  }
  const List* fields = castNode(ColumnRef, node)->fields;
  const int count = list_length(fields);
  return (count == 1 || is_name(list_nth(fields, count - 2), alias)) &&
         (is_name(llast(fields), column) || (or_star && IsA(llast(fields), A_Star)));
}

bool is_grouped_by(const SelectStmt& select, std::string_view alias, std::string_view column) {
  const Trees targets = trees_in(select.targetList);
  const auto is_column = [&](Node* node) { return refers_to(node, alias, column, false); };
  return std::ranges::any_of(trees_in(select.groupClause), [&](Node* item) {
    for (std::size_t at = 0; at < targets.size(); ++at) {
      const ResTarget& target = *castNode(ResTarget, targets[at]);
      const bool is_position = IsA(item, A_Const) && IsA(&castNode(A_Const, item)->val, Integer) &&
                               castNode(A_Const, item)->val.ival.ival == static_cast<int>(at) + 1;
      const bool is_label = target.name != nullptr && refers_to(item, {}, target.name, false);
      if ((is_position || is_label) &&
          refers_to(target.val, alias, column, is_position && at == 0)) {
        return true;
      }
    }
    return is_column(item);
  });
}

// Leaves out the arguments of the usual aggregates, which need no grouping.
bool list_ungrouped(Node* node, List** columns) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, ColumnRef)) {
    *columns = lappend(*columns, node);
  } else if (IsA(node, FuncCall) && castNode(FuncCall, node)->over == nullptr) {
    for (const char* aggregate : {"count", "sum", "avg", "min", "max"}) {
      if (is_name(llast(castNode(FuncCall, node)->funcname), aggregate)) {
        return false;
      }
    }
  }
  return raw_expression_tree_walker(node, tree_callback(list_ungrouped), columns);
}

}  // namespace

bool RawNames::mentions(const std::string& column) const {
  const auto has_it = [&](const List* names) {
    return std::ranges::any_of(trees_in(names), [&](Node* name) { return is_name(name, column); });
  };
  return std::ranges::any_of(trees_in(columns),
                             [&](Node* own) { return has_it(castNode(ColumnRef, own)->fields); }) ||
         std::ranges::any_of(trees_in(joins), [&](Node* own) {
           return has_it(castNode(JoinExpr, own)->usingClause);
         });
}

bool RawNames::takes_all_columns() const {
  const auto takes_all = [&](Node* column) {
    const void* last = llast(castNode(ColumnRef, column)->fields);
    return IsA(last, A_Star) || std::ranges::any_of(trees_in(places), [&](Node* place) {
             const auto* name = castNode(RangeVar, *reinterpret_cast<Node**>(place));
             return name->alias == nullptr
                        ? is_name(last, name->relname)
                        : is_name(last, name->alias->aliasname) || name->alias->colnames != NIL;
           });
  };
  return std::ranges::any_of(trees_in(columns), takes_all) ||
         std::ranges::any_of(trees_in(joins), [](Node* node) {
           const auto* join = castNode(JoinExpr, node);
           return join->isNatural || (join->alias != nullptr);
         });
}

RawStmt* parse_select(const std::string& text) {
  List* statements = guarded([&] { return raw_parser(text.c_str(), RAW_PARSE_DEFAULT); });
  if (statements == NIL) {
    fail(ERRCODE_SYNTAX_ERROR, "the query is empty");
  }
  if (list_length(statements) > 1) {
    refuse_in_query("several statements", {}, "Pass one SELECT.");
  }
  auto* statement = linitial_node(RawStmt, statements);
  if (!IsA(statement->stmt, SelectStmt)) {
    refuse_in_query(guarded([&] { return GetCommandTagName(CreateCommandTag(statement->stmt)); }),
                    {}, "Pass one SELECT.");
  }
  return statement;
}

RawNames names_in(Node* tree) {
  NameSearch search;
  if (guarded([&] { return find_names(tree, &search); })) {
    refuse_in_query(search.refused);
  }
  return search.found;
}

std::vector<DependentColumn> dependent_columns(const RawNames& names, const RangeVar* table,
                                               const std::vector<std::string>& key,
                                               const std::vector<std::string>& others) {
  const std::string_view alias = table->alias->aliasname;
  std::vector<DependentColumn> found;
  for (Node* node : trees_in(key.empty() || table->alias->colnames != NIL ? NIL : names.selects)) {
    SelectStmt& select = *castNode(SelectStmt, node);
    if (std::ranges::none_of(trees_in(select.fromClause),
                             [&](Node* item) { return joins_table(item, table); }) ||
        !std::ranges::all_of(key, [&](auto& name) { return is_grouped_by(select, alias, name); })) {
      continue;
    }
    List* above = list_of({as_node(select.targetList), select.havingClause,
                           as_node(select.sortClause), as_node(select.windowClause)});
    List* read = NIL;
    List* grouped = NIL;
    guarded([&] {
      list_ungrouped(as_node(above), &read);
      list_ungrouped(as_node(select.groupClause), &grouped);
    });
    for (const std::string& column : others) {
      const auto is_it = [&](Node* own) { return refers_to(own, alias, column, true); };
      if (std::ranges::any_of(trees_in(read), is_it) &&
          std::ranges::none_of(trees_in(grouped), is_it)) {
        char* name = palloc_string(column);
        found.push_back({&select, guarded([&] {
                           ColumnRef* made = makeNode(ColumnRef);
                           made->fields = lappend(lappend(NIL, makeString(table->alias->aliasname)),
                                                  makeString(name));
                           made->location = -1;
                           return made;
                         })});
      }
    }
  }
  return found;
}

}  // namespace ucdb::pg
