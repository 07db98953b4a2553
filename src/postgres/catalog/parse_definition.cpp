// From text to trees. The relation enters the parser's namespace with its columns retyped as they
// are in a world, so PostgreSQL picks the operators, casts and collations of the values.
#include <cstring>

#include "postgres/catalog/definition.hpp"
#include "postgres/catalog/tokens.hpp"
#include "postgres/source/source.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "access/relation.h"
#include "catalog/namespace.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/analyze.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "parser/parse_expr.h"
#include "parser/parse_relation.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

using engine::Kind;

void hint_at_forms(void* /*unused*/) {
  if (geterrcode() == ERRCODE_SYNTAX_ERROR) {
    errhint(
        "Write a condition, CHECK (...), (a, b) -> c, UNIQUE (a), PRIMARY KEY (a), FOREIGN KEY (a) "
        "REFERENCES e "
        "(x), GROUP BY a HAVING ..., (SELECT ...) <= (SELECT ...) or DENY (...).");
  }
}

// The parser lets anything into this kind, and so names no clause that the user did not write.
constexpr ParseExprKind of_one_row = EXPR_KIND_OTHER;

void refuse_several_rows(ParseState* state, Node* expression, bool returns_set) {
  if (contain_aggs_of_level(expression, 0)) {
    ereport(ERROR, (errcode(ERRCODE_GROUPING_ERROR),
                    errmsg("a constraint can have an aggregate function only in HAVING"),
                    errhint("Write, for example, GROUP BY a HAVING sum(b) <= 100."),
                    parser_errposition(state, locate_agg_of_level(expression, 0))));
  }
  if (contain_windowfuncs(expression)) {
    ereport(ERROR,
            (errcode(ERRCODE_WINDOWING_ERROR), errmsg("a constraint cannot use window functions"),
             parser_errposition(state, locate_windowfunc(expression))));
  }
  if (returns_set) {
    ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                    errmsg("a constraint can have a set-returning function only in a subquery"),
                    parser_errposition(state, exprLocation(state->p_last_srf))));
  }
}

// The grammar lets a bare * into a select list, and transformExpr() expects it to be gone.
Node* transform(ParseState* state, Node* raw, ParseExprKind kind) {
  if (IsA(raw, ColumnRef) && IsA(linitial(castNode(ColumnRef, raw)->fields), A_Star)) {
    ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                    errmsg("a constraint cannot use *; name the columns instead")));
  }
  const Node* earlier_set = state->p_last_srf;
  Node* expression = transformExpr(state, raw, kind);
  if (kind == of_one_row) {
    refuse_several_rows(state, expression, state->p_last_srf != earlier_set);
  }
  return expression;
}

Node* analyze(ParseState* state, Node* raw) {
  Node* expression = transform(state, raw, of_one_row);
  if (exprType(expression) == UNKNOWNOID) {
    expression = coerce_to_specific_type(state, expression, TEXTOID, "a key");
  }
  assign_expr_collations(state, expression);
  return expression;
}

List* analyze_all(ParseState* state, List* raws) {
  List* expressions = NIL;
  ListCell* item = nullptr;
  foreach (item, raws) {
    expressions = lappend(expressions, analyze(state, static_cast<Node*>(lfirst(item))));
  }
  return expressions;
}

Node* analyze_condition(ParseState* state, Node* raw, const char* clause,
                        ParseExprKind kind = of_one_row) {
  Node* condition = coerce_to_boolean(state, transform(state, raw, kind), clause);
  assign_expr_collations(state, condition);
  return condition;
}

List* primary_key_references(RangeVar* table) {
  const Oid relation = RangeVarGetRelid(table, AccessShareLock, false);
  Oid index = InvalidOid;
  List* columns = primary_key_names(relation, &index);
  if (columns == NIL) {
    ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
                    errmsg("there is no primary key for referenced table \"%s\"", table->relname),
                    errhint("Name the referenced columns.")));
  }
  ListCell* item = nullptr;
  foreach (item, columns) {
    ColumnRef* column = makeNode(ColumnRef);
    column->fields = lappend(NIL, makeString(static_cast<char*>(lfirst(item))));
    column->location = -1;
    lfirst(item) = column;
  }
  return columns;
}

// Whether a column of a query in FROM or WITH is a table's, as * gives it.
bool is_passed_on(ParseState* state, RangeTblEntry* entry, int levels, AttrNumber column) {
  const Query* query = entry->rtekind == RTE_SUBQUERY ? entry->subquery : nullptr;
  if (entry->rtekind == RTE_CTE && !entry->self_reference) {
    query = castNode(Query, GetCTEForRTE(state, entry, levels)->ctequery);
  }
  const TargetEntry* output =
      query != nullptr ? get_tle_by_resno(query->targetList, column) : nullptr;
  return output != nullptr && OidIsValid(output->resorigtbl);
}

// A subquery's tables enter the namespace as they are stored, so each of their columns gets its
// value type when it is named.
Node* retype_column(ParseState* state, ColumnRef* /*name*/, Node* found) {
  if (found == nullptr || !IsA(found, Var) || castNode(Var, found)->varattno <= 0) {
    return nullptr;
  }
  Var* column = castNode(Var, found);
  ColumnType type;
  try {
    type = classify_column(column->vartype, column->vartypmod, column->varcollid);
  } catch (...) {  // It must not unwind the parser's frames.
    defer_exception(std::current_exception());
  }
  if (!type.is_uncertain()) {
    return nullptr;
  }
  const int levels = static_cast<int>(column->varlevelsup);
  RangeTblEntry* entry = GetRTEByRangeTablePosn(state, column->varno, levels);
  if (entry->rtekind == RTE_RELATION) {
    column->vartype = type.value_type;
    column->vartypmod = type.value_typmod;
    column->varcollid = type.value_collation;
  } else if (is_passed_on(state, entry, levels, column->varattno)) {
    ereport(ERROR,
            (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
             errmsg("a constraint cannot read an uncertain table through WITH or a query in FROM"),
             errhint("Name the table itself in the subquery's FROM, or a view of it."),
             parser_errposition(state, column->location)));
  }
  return nullptr;
}

// Parses one text. It has no destructor, since errors jump over it.
class Parser {
 public:
  Parser(const Source& source, const char* text, const char* row_name, Definition& result)
      : source_(source), text_(text), row_name_(row_name), tokens_(text), result_(result) {}

  void filter() {
    result_.filter =
        analyze_condition(row_scope(row_name_), tokens_.expression(0, end()), "only_where");
  }

  void definition() {
    const bool word_and_parentheses = tokens_.after_parentheses(1) == end();
    if (tokens_.is(0, "check")) {
      check();
    } else if (tokens_.is(0, "unique")) {
      unique(1);
    } else if (tokens_.is(0, "primary") && tokens_.is(1, "key")) {
      unique(2);
      result_.forbids_null = true;
    } else if (tokens_.is(0, "deny") && word_and_parentheses) {
      denial();
    } else if (tokens_.is(0, "foreign") && tokens_.is(1, "key")) {
      inclusion();
    } else if (tokens_.is(0, "group") || tokens_.is(0, "having")) {
      aggregate();
    } else if (tokens_.find_outermost("->") >= 0) {
      dependency();
    } else if (end() == 0) {
      tokens_.refuse(0, "the definition of the constraint is empty");
    } else if (compares_queries()) {
      set();
    } else {
      bare_check();
    }
  }

 private:
  [[nodiscard]] int end() const { return tokens_.size(); }

  [[nodiscard]] ParseState* empty_scope() const {
    ParseState* state = make_parsestate(nullptr);
    state->p_sourcetext = text_;
    state->p_post_columnref_hook = retype_column;
    return state;
  }

  void add_row(ParseState* state, const char* name) const {
    Relation opened = relation_open(source_.oid(), NoLock);
    ParseNamespaceItem* row = addRangeTableEntryForRelation(
        state, opened, AccessShareLock, name != nullptr ? makeAlias(name, NIL) : nullptr, false,
        true);
    relation_close(opened, NoLock);
    for (const SourceColumn& column : source_.columns()) {
      if (column.type.is_uncertain()) {
        ParseNamespaceColumn& entry = row->p_nscolumns[column.number - 1];
        entry.p_vartype = column.type.value_type;
        entry.p_vartypmod = column.type.value_typmod;
        entry.p_varcollid = column.type.value_collation;
      }
    }
    addNSItemToQuery(state, row, false, true, true);
  }

  [[nodiscard]] ParseState* row_scope(const char* name) const {
    ParseState* state = empty_scope();
    add_row(state, name);
    return state;
  }

  void require_parentheses_to_end(int token, const char* message) const {
    const int after = tokens_.after_parentheses(token);
    if (after != end()) {
      tokens_.refuse(after < 0 ? token : after, message);
    }
  }

  // A wide table may have thousands of checks, and each scope lists all its columns. Only a
  // subquery's result can point into that list.
  void check_from(int token) {
    MemoryContext scope =
        AllocSetContextCreateInternal(CurrentMemoryContext, "ucdb scope", ALLOCSET_DEFAULT_SIZES);
    MemoryContext outer = MemoryContextSwitchTo(scope);
    ParseState* state = row_scope(row_name_);
    MemoryContextSwitchTo(outer);
    result_.kind = Kind::check;
    result_.condition = analyze_condition(state, tokens_.expression(token, end()), "CHECK");
    if (!state->p_hasSubLinks) {
      MemoryContextDelete(scope);
    }
  }

  void check() {
    require_parentheses_to_end(1, "syntax error: a check is written CHECK (condition)");
    check_from(1);
  }

  // `(SELECT ...) op (SELECT ...)`, and not a condition that only starts with a subquery.
  [[nodiscard]] bool compares_queries() const {
    const int right = tokens_.after_parentheses(0) + 1;
    int word = right;
    while (tokens_.is(word, "(")) {
      ++word;
    }
    return tokens_.is(1, "select") && tokens_.after_parentheses(right) == end() &&
           (tokens_.is(word, "select") || tokens_.is(word, "values") || tokens_.is(word, "table") ||
            tokens_.is(word, "with"));
  }

  void bare_check() {
    ErrorContextCallback forms{error_context_stack, hint_at_forms, nullptr};
    error_context_stack = &forms;
    check_from(0);
    error_context_stack = forms.previous;
  }

  void unique(int list) {
    require_parentheses_to_end(
        list, "syntax error: a key is written UNIQUE (a, b) or PRIMARY KEY (a, b)");
    result_.kind = Kind::unique;
    result_.keys = analyze_all(row_scope(row_name_), tokens_.expressions(list, end()));
  }

  void denial() {
    ParseState* state = row_scope("t1");
    add_row(state, "t2");
    result_.kind = Kind::denial;
    result_.condition = analyze_condition(state, tokens_.expression(1, end()), "DENY");
  }

  void dependency() {
    const int arrow = tokens_.find_outermost("->");
    ParseState* state = row_scope(row_name_);
    result_.kind = Kind::dependency;
    result_.keys = analyze_all(state, tokens_.expressions(0, arrow));
    result_.values = analyze_all(state, tokens_.expressions(arrow + 1, end()));
  }

  void aggregate() {
    const SelectStmt* select = tokens_.clauses(0, end());
    if (has_further_clauses(*select) || select->havingClause == nullptr) {
      tokens_.refuse(0, "syntax error: an aggregate constraint is written GROUP BY a HAVING ...");
    }
    List* keys = without_parentheses(select->groupClause);
    ListCell* item = nullptr;
    foreach (item, keys) {
      if (IsA(lfirst(item), GroupingSet) || IsA(lfirst(item), A_Const)) {
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("a constraint cannot group by grouping sets, constants or "
                               "positions")));
      }
    }
    ParseState* state = row_scope(row_name_);
    result_.kind = Kind::aggregate;
    result_.keys = analyze_all(state, keys);
    result_.condition = analyze_condition(state, select->havingClause, "HAVING", EXPR_KIND_HAVING);
  }

  void inclusion() {
    constexpr const char* form =
        "syntax error: an inclusion is written FOREIGN KEY (a) REFERENCES e (x)";
    const int references = tokens_.after_parentheses(2);
    if (!tokens_.is(references, "references")) {
      tokens_.refuse(references < 0 ? 2 : references, form);
    }
    const int last_list = tokens_.find_outermost("(");
    const int columns = last_list > references ? last_list : end();
    Node* name = tokens_.expression(references + 1, columns);
    if (!IsA(name, ColumnRef) || !IsA(llast(castNode(ColumnRef, name)->fields), String)) {
      tokens_.refuse(references + 1, form);
    }
    RangeVar* table = makeRangeVarFromNameList(castNode(ColumnRef, name)->fields);
    table->location = castNode(ColumnRef, name)->location;
    if (columns != end()) {
      require_parentheses_to_end(columns, form);
    }
    SelectStmt* select = makeNode(SelectStmt);
    select->fromClause = lappend(NIL, table);
    List* names =
        columns != end() ? tokens_.expressions(columns, end()) : primary_key_references(table);
    ListCell* item = nullptr;
    foreach (item, names) {
      ResTarget* target = makeNode(ResTarget);
      target->val = static_cast<Node*>(lfirst(item));
      select->targetList = lappend(select->targetList, target);
    }
    result_.kind = Kind::inclusion;
    result_.keys = analyze_all(row_scope(row_name_), tokens_.expressions(2, references));
    refer_to(select);
    foreach (item, result_.reference->targetList) {
      if (!IsA(lfirst_node(TargetEntry, item)->expr, Var)) {
        tokens_.refuse(columns, form);
      }
    }
  }

  [[nodiscard]] SetComparison set_comparison(int token) const {
    if (tokens_.is(token, "<=")) {
      return SetComparison::subset;
    }
    if (tokens_.is(token, "<")) {
      return SetComparison::proper_subset;
    }
    if (tokens_.is(token, "=")) {
      return SetComparison::equal;
    }
    if (!tokens_.is(token, ">=")) {
      tokens_.refuse(Max(token, 0), "syntax error: sets are compared with <=, <, = or >=");
    }
    return SetComparison::superset;
  }

  // What the left side of a set constraint calls the row.
  [[nodiscard]] const char* own_row_name(const SelectStmt& select) const {
    if (list_length(select.fromClause) == 1 && IsA(linitial(select.fromClause), RangeVar)) {
      const auto* table = linitial_node(RangeVar, select.fromClause);
      if (row_name_ != nullptr) {
        return row_name_;
      }
      if (table->inh && RangeVarGetRelid(table, NoLock, false) == source_.oid() &&
          (table->alias == nullptr || table->alias->colnames == NIL)) {
        return table->alias != nullptr ? table->alias->aliasname : nullptr;
      }
    }
    ereport(ERROR, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
                    errmsg("the left side of a set constraint must select from \"%s\" alone",
                           source_.name().c_str())));
  }

  void set() {
    const int sign = tokens_.after_parentheses(0);
    result_.kind = Kind::set;
    result_.comparison = set_comparison(sign);
    SelectStmt* left = tokens_.query(0, sign);
    if (left->distinctClause != NIL && linitial(left->distinctClause) == nullptr) {
      left->distinctClause = NIL;
    }
    if (has_further_clauses(*left) || left->groupClause != NIL || left->havingClause != nullptr ||
        left->targetList == NIL) {
      ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                      errmsg("the left side of a set constraint can only be SELECT expressions "
                             "FROM the relation WHERE a condition")));
    }
    ParseState* state = row_scope(own_row_name(*left));
    ListCell* item = nullptr;
    foreach (item, left->targetList) {
      result_.keys = lappend(result_.keys, analyze(state, lfirst_node(ResTarget, item)->val));
    }
    if (left->whereClause != nullptr) {
      result_.condition = analyze_condition(state, left->whereClause, "WHERE");
    }
    refer_to(tokens_.query(sign + 1, end()));
  }

  void refer_to(SelectStmt* select) {
    result_.reference =
        parse_sub_analyze(reinterpret_cast<Node*>(select), empty_scope(), nullptr, false, true);
    int columns = 0;
    ListCell* item = nullptr;
    foreach (item, result_.reference->targetList) {
      columns += static_cast<int>(!lfirst_node(TargetEntry, item)->resjunk);
    }
    if (columns != list_length(result_.keys)) {
      ereport(ERROR, (errcode(ERRCODE_SYNTAX_ERROR),
                      errmsg("the two sides of the constraint have %d and %d columns",
                             list_length(result_.keys), columns)));
    }
  }

  const Source& source_;
  const char* text_;
  const char* row_name_;
  Tokens tokens_;
  Definition& result_;
};

}  // namespace

Definition* parse_definition(const Source& source, const char* definition, const char* only_where,
                             const char* row_name) {
  auto* result = static_cast<Definition*>(palloc0(sizeof(Definition)));
  ErrorContextCallback positions{error_context_stack, show_position_in,
                                 const_cast<char*>(definition)};
  error_context_stack = &positions;
  Parser(source, definition, row_name, *result).definition();
  if (only_where != nullptr) {
    positions.arg = const_cast<char*>(only_where);
    Parser(source, only_where, row_name, *result).filter();
  }
  error_context_stack = positions.previous;
  return result;
}

}  // namespace ucdb::pg
