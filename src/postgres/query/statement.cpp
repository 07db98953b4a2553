#include "postgres/query/statement.hpp"

#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/query/raw_names.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/stand_ins.hpp"
#include "postgres/source/read_locks.hpp"
#include "postgres/source/view_contents.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/subtransaction.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "optimizer/optimizer.h"
#include "parser/analyze.h"
#include "parser/parsetree.h"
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

// Puts each marked column's argument in the place of the call. Returns the columns' labels, which
// the analysed query will hold at the same addresses.
void take_out_summaries(SelectStmt& select, std::set<const char*>& labels) {
  if (select.op != SETOP_NONE) {
    take_out_summaries(*select.larg, labels);
    take_out_summaries(*select.rarg, labels);
  }
  for (Node* node : trees_in(select.targetList)) {
    ResTarget& target = *castNode(ResTarget, node);
    const FuncCall* call = IsA(target.val, FuncCall) ? castNode(FuncCall, target.val) : nullptr;
    if (call != nullptr && std::string_view(strVal(llast(call->funcname))) == "ucdb_summarize" &&
        list_length(call->args) == 1 && call->over == nullptr && call->agg_filter == nullptr &&
        call->agg_order == NIL && !call->agg_distinct) {
      target.val = as_node(linitial(call->args));
      target.name = palloc_string(target.name != nullptr ? target.name : "ucdb_summarize");
      labels.insert(target.name);
    }
  }
}

std::vector<std::size_t> positions_of(const Query& query, Node* arm,
                                      const std::set<const char*>& labels) {
  if (arm != nullptr && IsA(arm, RangeTblRef)) {
    const Query& own = *rt_fetch(castNode(RangeTblRef, arm)->rtindex, query.rtable)->subquery;
    return positions_of(own, own.setOperations, labels);
  }
  std::vector<std::size_t> positions;
  if (arm != nullptr) {
    positions = positions_of(query, castNode(SetOperationStmt, arm)->larg, labels);
    if (positions != positions_of(query, castNode(SetOperationStmt, arm)->rarg, labels)) {
      fail(ERRCODE_DATATYPE_MISMATCH,
           "each side of a set operation must have ucdb_summarize on the same columns");
    }
    return positions;
  }
  for (Node* target : trees_in(query.targetList)) {
    if (labels.contains(castNode(TargetEntry, target)->resname)) {
      positions.push_back(castNode(TargetEntry, target)->resno - 1);
    }
  }
  return positions;
}

void check_summaries(const Statement& statement) {
  for (const std::size_t position : statement.summarized) {
    const Oid type = type_of(statement.outputs()[position]);
    if (std::set<Oid>{INT2OID, INT4OID, INT8OID, NUMERICOID, FLOAT4OID, FLOAT8OID}.count(type) ==
        0) {
      fail(ERRCODE_DATATYPE_MISMATCH,
           std::string("ucdb_summarize needs a number, not ") +
               guarded([&] { return format_type_be(type); }),
           {}, "Cast the value to numeric.");
    }
  }
  for (const Oid function : objects_named_in(as_node(statement.query)).functions) {
    if (function >= FirstNormalObjectId &&
        std::string_view(guarded([&] { return get_func_name(function); })) == "ucdb_summarize") {
      refuse_misplaced_summary();
    }
  }
}

// The columns of functions and of VALUES.
bool list_made_columns(Node* node, List** columns) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, RangeTblEntry)) {
    auto* entry = castNode(RangeTblEntry, node);
    if (entry->rtekind == RTE_FUNCTION || entry->rtekind == RTE_VALUES ||
        entry->rtekind == RTE_TABLEFUNC) {
      List* own = NIL;
      expand_columns(entry, 1, &own);
      *columns = list_concat(*columns, own);
    }
    return false;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(list_made_columns), columns,
                             QTW_EXAMINE_RTES_BEFORE);
  }
  if (IsA(node, Var)) {
    *columns = lappend(*columns, node);
  }
  return expression_tree_walker(node, tree_callback(list_made_columns), columns);
}

// Nothing says which other cells such an or-set is the same as, or what constraints bind it.
void refuse_or_sets(const Statement& statement) {
  List* columns = list_of(statement.outputs());
  guarded([&] { list_made_columns(as_node(statement.query), &columns); });
  std::set<Oid> types;
  for (const Node* column : trees_in(columns)) {
    const Oid type = guarded([&] { return exprType(column); });
    if (type != RECORDOID && types.insert(type).second &&
        classify_column(type, -1, InvalidOid).is_uncertain()) {
      refuse_in_query("or-sets that come from a function, VALUES or an expression", {},
                      "Put them in a table or a view, and name that.");
    }
  }
}

bool has_ungrouped_column(const RawStmt& raw, const std::string& text,
                          QueryEnvironment* stand_ins) {
  const auto analyze = [&] {
    guarded([&] {
      Oid* types = nullptr;
      int count = 0;
      parse_analyze_varparams(static_cast<RawStmt*>(copyObjectImpl(&raw)), text.c_str(), &types,
                              &count, stand_ins);
    });
  };
  return attempt(analyze, [](int sqlstate) { return sqlstate == ERRCODE_GROUPING_ERROR; })
      .has_value();
}

Node* put_in_parameters(Node* node, List* constants) {
  if (node == nullptr) {
    return nullptr;
  }
  if (IsA(node, Param) && castNode(Param, node)->paramkind == PARAM_EXTERN) {
    return as_node(copyObjectImpl(list_nth(constants, castNode(Param, node)->paramid - 1)));
  }
  if (IsA(node, Query)) {
    return as_node(
        query_tree_mutator(castNode(Query, node), tree_callback(put_in_parameters), constants, 0));
  }
  return expression_tree_mutator(node, tree_callback(put_in_parameters), constants);
}

Query* with_parameters(Query* query, std::span<const Oid> types, const QueryText& given) {
  if (types.size() != given.parameters.size()) {
    fail(
        types.size() > given.parameters.size() ? ERRCODE_UNDEFINED_PARAMETER : ERRCODE_SYNTAX_ERROR,
        "the query has " + counted(std::ssize(types), "parameter") + ", but got " +
            counted(std::ssize(given.parameters), "value"),
        {}, "Pass them as in ucdb_query('SELECT ... WHERE a = $1', ARRAY['x']).");
  }
  Trees constants;
  for (const Oid type : types) {
    const std::optional<std::string>& text = given.parameters[constants.size()];
    if (!OidIsValid(type) || type == UNKNOWNOID) {
      fail(ERRCODE_INDETERMINATE_DATATYPE,
           "could not determine data type of parameter $" + std::to_string(constants.size() + 1));
    }
    char* input = text ? palloc_string(*text) : nullptr;
    constants.push_back(guarded([&] {
      Oid function = InvalidOid;
      Oid element = InvalidOid;
      getTypeInputInfo(type, &function, &element);
      return as_node(makeConst(type, -1, get_typcollation(type), get_typlen(type),
                               OidInputFunctionCall(function, input, element, -1), input == nullptr,
                               get_typbyval(type)));
    }));
  }
  List* list = list_of(constants);
  return list == NIL
             ? query
             : castNode(Query, guarded([&] { return put_in_parameters(as_node(query), list); }));
}

}  // namespace

void refuse_misplaced_summary() {
  fail(ERRCODE_FEATURE_NOT_SUPPORTED,
       "ucdb_summarize must be a whole column in the outermost select list of ucdb_query", {},
       "Take the fields of its result outside the query, as in SELECT (s).mean FROM ucdb_query("
       "'SELECT ucdb_summarize(sum(x)) FROM t') AS t(s ucdb_summary, probability float8).");
}

std::uint32_t Statement::table_named(const char* stand_in) const {
  for (std::uint32_t index = 0; index < tables.size(); ++index) {
    if (tables[index]->stand_in() == stand_in) {
      return index;
    }
  }
  return no_code;
}

Trees Statement::outputs() const {
  Trees expressions;
  for (Node* node : trees_in(query->targetList)) {
    if (const auto* target = castNode(TargetEntry, node); !target->resjunk) {
      expressions.push_back(as_node(target->expr));
    }
  }
  return expressions;
}

TupleDesc Statement::result_columns() const {
  TupleDesc columns = guarded([&] { return ExecCleanTypeFromTL(query->targetList); });
  for (const std::size_t position : summarized) {
    const Oid type = extension_type("ucdb_summary");
    const char* name = list_nth_node(TargetEntry, query->targetList, position)->resname;
    guarded([&] {
      TupleDescInitEntry(columns, static_cast<AttrNumber>(position + 1), name, type, -1, 0);
    });
  }
  return columns;
}

Statement analyze_as_plain(const QueryText& given) {
  Statement statement;
  Oid* types = nullptr;
  int count = 0;
  {
    const PositionsInText positions(given.text);
    RawStmt* raw = parse_select(given.text);
    std::set<const char*> labels;
    const std::vector<DependentColumn> dependent =
        put_in_stand_ins(raw->stmt, given.bindings, statement);
    take_out_summaries(*castNode(SelectStmt, raw->stmt), labels);
    statement.stand_ins = guarded([] { return create_queryEnv(); });
    for (const auto& table : statement.tables) {
      table->declare_stand_in(statement.stand_ins);
    }
    if (!dependent.empty() && has_ungrouped_column(*raw, given.text, statement.stand_ins)) {
      for (const DependentColumn own : dependent) {
        own.select->groupClause =
            guarded([&] { return lappend(own.select->groupClause, own.column); });
      }
    }
    statement.query = guarded([&] {
      return parse_analyze_varparams(raw, given.text.c_str(), &types, &count, statement.stand_ins);
    });
    statement.summarized = positions_of(*statement.query, statement.query->setOperations, labels);
  }
  statement.query =
      with_parameters(statement.query, {types, static_cast<std::size_t>(count)}, given);
  check_summaries(statement);
  refuse_or_sets(statement);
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
