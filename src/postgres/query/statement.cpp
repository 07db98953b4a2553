// The names of uncertain tables are exchanged in the raw tree, before types are looked at.
#include "postgres/query/statement.hpp"

#include <algorithm>
#include <cstring>
#include <map>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/source/read_locks.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "optimizer/optimizer.h"
#include "parser/analyze.h"
#include "parser/parser.h"
#include "rewrite/rewriteManip.h"
#include "tcop/utility.h"
}

namespace ucdb::pg {
namespace {

// Makes an error's position point into the query, and not into the statement that passed it.
class PositionsInText {
 public:
  explicit PositionsInText(const std::string& text)
      : callback_{error_context_stack, show_position_in, const_cast<char*>(text.c_str())} {
    error_context_stack = &callback_;
  }
  ~PositionsInText() { error_context_stack = callback_.previous; }
  PositionsInText(const PositionsInText&) = delete;
  PositionsInText& operator=(const PositionsInText&) = delete;

 private:
  ErrorContextCallback callback_;
};

struct RawNames {
  List* with_names = NIL;  // Those in scope.
  List* relations = NIL;
  List* qualified_columns = NIL;  // Written with their table's schema.
  bool has_nested_scopes = false;
  const char* refused = nullptr;
};

bool find_names(Node* node, RawNames* names);

bool find_names_in_select(SelectStmt* select, RawNames* names) {
  WithClause* with = select->withClause;
  if (select->intoClause != nullptr) {
    names->refused = "SELECT INTO";
  } else if (select->lockingClause != NIL) {
    names->refused = "FOR UPDATE or FOR SHARE";
  } else if (with != nullptr && with->recursive) {
    names->refused = "WITH RECURSIVE";
  }
  const int outer = list_length(names->with_names);
  for (int i = 0; with != nullptr && i < list_length(with->ctes) && names->refused == nullptr;
       ++i) {
    auto* query = list_nth_node(CommonTableExpr, with->ctes, i);
    if (!IsA(query->ctequery, SelectStmt)) {
      names->refused = "INSERT, UPDATE or DELETE in WITH";
    } else {
      find_names(query->ctequery, names);
      names->with_names = lappend(names->with_names, makeString(query->ctename));
    }
  }
  if (names->refused == nullptr) {
    select->withClause = nullptr;
    raw_expression_tree_walker(as_node(select), tree_callback(find_names), names);
    select->withClause = with;
  }
  names->with_names = list_truncate(names->with_names, outer);
  return names->refused != nullptr;
}

bool find_names(Node* node, RawNames* names) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, SelectStmt)) {
    check_stack_depth();
    return find_names_in_select(castNode(SelectStmt, node), names);
  }
  if (IsA(node, RangeTableSample)) {
    names->refused = "TABLESAMPLE";
    return true;
  }
  if (IsA(node, RangeVar)) {
    auto* name = castNode(RangeVar, node);
    if (name->schemaname != nullptr || !list_member(names->with_names, makeString(name->relname))) {
      names->relations = lappend(names->relations, name);
    }
  } else if (IsA(node, ColumnRef) && list_length(castNode(ColumnRef, node)->fields) == 3) {
    names->qualified_columns = lappend(names->qualified_columns, node);
  } else if (IsA(node, SubLink) ||
             (IsA(node, RangeSubselect) && castNode(RangeSubselect, node)->lateral)) {
    names->has_nested_scopes = true;
  }
  return raw_expression_tree_walker(node, tree_callback(find_names), names);
}

// `outer` lists the enclosing queries, the innermost first.
bool inline_with_queries(Node* node, List* outer) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, Query)) {
    auto* query = castNode(Query, node);
    List* scopes = lcons(query, list_copy(outer));
    expression_tree_walker(as_node(query->cteList), tree_callback(inline_with_queries), scopes);
    query_tree_walker(query, tree_callback(inline_with_queries), scopes,
                      QTW_EXAMINE_RTES_AFTER | QTW_IGNORE_CTE_SUBQUERIES);
    query->cteList = NIL;
    return false;
  }
  if (!IsA(node, RangeTblEntry)) {
    return expression_tree_walker(node, tree_callback(inline_with_queries), outer);
  }
  CHECK_FOR_INTERRUPTS();
  auto* entry = castNode(RangeTblEntry, node);
  const auto levels = static_cast<int>(entry->ctelevelsup);
  List* queries = entry->rtekind == RTE_CTE ? list_nth_node(Query, outer, levels)->cteList : NIL;
  for (int i = 0; i < list_length(queries); ++i) {
    const auto* query = list_nth_node(CommonTableExpr, queries, i);
    if (std::strcmp(query->ctename, entry->ctename) == 0) {
      entry->rtekind = RTE_SUBQUERY;
      entry->subquery = static_cast<Query*>(copyObjectImpl(query->ctequery));
      IncrementVarSublevelsUp(as_node(entry->subquery), levels, 1);
    }
  }
  return false;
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

const QueryTable* add_table(Oid relation, QueryTables& tables) {
  std::unique_ptr<QueryTable> table = QueryTable::describe(relation);
  if (!table) {
    return nullptr;
  }
  for (const auto& other : tables) {
    if (table->shares_rows_with(*other)) {
      refuse_in_query("two uncertain relations that share rows",
                      "They are \"" + relation_name(other->oid()) + "\" and \"" +
                          relation_name(relation) + "\".",
                      "Name one of them twice.");
    }
  }
  return tables.emplace_back(std::move(table)).get();
}

QueryTables put_in_stand_ins(const RawNames& names) {
  QueryTables tables;
  std::map<Oid, const QueryTable*> known;
  for (Node* node : trees_in(names.relations)) {
    auto* name = castNode(RangeVar, node);
    const Oid relation = guarded([&] { return RangeVarGetRelid(name, AccessShareLock, true); });
    if (OidIsValid(relation) && !known.contains(relation)) {
      known[relation] = add_table(relation, tables);
    }
    const QueryTable* table = known[relation];
    if (table == nullptr) {
      continue;
    }
    if (!name->inh && table->has_children()) {
      refuse_in_query("ONLY on an uncertain table that has children", {}, {});
    }
    if (name->alias == nullptr) {
      name->alias = guarded([&] { return makeAlias(name->relname, NIL); });
    }
    name->catalogname = name->schemaname = nullptr;
    name->relname = palloc_string(table->stand_in());
  }
  // A stand-in has no schema. In nested scopes, the bare name might be another table's.
  for (Node* node : trees_in(names.has_nested_scopes ? NIL : names.qualified_columns)) {
    List*& fields = castNode(ColumnRef, node)->fields;
    const Oid relation = guarded([&] {
      return RangeVarGetRelid(makeRangeVar(strVal(linitial(fields)), strVal(lsecond(fields)), -1),
                              NoLock, true);
    });
    if (known[relation] != nullptr) {
      fields = list_delete_first(fields);
    }
  }
  return tables;
}

}  // namespace

std::uint32_t Statement::table_of(const RangeTblEntry& entry) const {
  for (std::uint32_t index = 0; index < tables.size(); ++index) {
    if (entry.rtekind == RTE_NAMEDTUPLESTORE && tables[index]->stand_in() == entry.enrname) {
      return index;
    }
  }
  return no_code;
}

Statement analyze_as_plain(const std::string& text) {
  const PositionsInText positions(text);
  RawStmt* raw = parse_select(text);
  RawNames names;
  if (guarded([&] { return find_names(raw->stmt, &names); })) {
    refuse_in_query(names.refused, {}, {});
  }
  Statement statement{nullptr, put_in_stand_ins(names)};
  QueryEnvironment* environment = guarded([] { return create_queryEnv(); });
  for (const auto& table : statement.tables) {
    table->declare_stand_in(environment);
  }
  statement.query = guarded([&] {
    Query* query = parse_analyze_fixedparams(raw, text.c_str(), nullptr, 0, environment);
    inline_with_queries(as_node(query), NIL);
    return query;
  });
  if (guarded([&] { return contain_volatile_functions(as_node(statement.query)); })) {
    refuse_in_query("volatile functions", "An expression must have one value in each world.",
                    "Mark a function of your own STABLE or IMMUTABLE if it is.");
  }
  ReadLocks locks;
  locks.lock_tree(as_node(statement.query));
  statement.runs_user_code = locks.met_user_code();
  return statement;
}

}  // namespace ucdb::pg
