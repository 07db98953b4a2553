// Subqueries in expressions, as dependent joins (Neumann and Kemper 2015). ANY and ALL come down to
// EXISTS: once for the rows that decide them, and again for those that leave them unknown.
#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/translator.hpp"

extern "C" {
#include "optimizer/optimizer.h"
}

namespace ucdb::pg {
namespace {

// Innermost first, so that the first has none among its own operands.
bool list_subqueries(Node* node, List** links) {
  if (node == nullptr || IsA(node, Query)) {
    return false;
  }
  expression_tree_walker(node, tree_callback(list_subqueries), links);
  if (IsA(node, SubLink)) {
    *links = lappend(*links, node);
  }
  return false;
}

const SubLink* first_uncertain_subquery(Node* expression) {
  List* links = NIL;
  guarded([&] { list_subqueries(expression, &links); });
  for (Node* link : trees_in(links)) {
    if (reads_uncertain(castNode(SubLink, link)->subselect)) {
      return castNode(SubLink, link);
    }
  }
  return nullptr;
}

Node* put_in_outputs(Node* node, List* outputs) {
  if (node == nullptr || IsA(node, SubLink)) {
    return node;
  }
  if (IsA(node, Param) && castNode(Param, node)->paramkind == PARAM_SUBLINK) {
    return as_node(list_nth(outputs, castNode(Param, node)->paramid - 1));
  }
  return expression_tree_mutator(node, tree_callback(put_in_outputs), outputs);
}

Node* comparison_with(const SubLink& link, const Trees& outputs) {
  List* list = list_of(outputs);
  return guarded([&] { return put_in_outputs(link.testexpr, list); });
}

// A b-tree's operators, and their negators, are NULL just where an operand is.
bool is_total_comparison(Node* test) {
  if (!IsA(test, OpExpr) || list_length(castNode(OpExpr, test)->args) != 2) {
    return false;
  }
  const auto is_in_btree = [](Oid operation) {
    return OidIsValid(operation) &&
           (get_mergejoin_opfamilies(operation) != NIL ||
            OidIsValid(get_equality_op_for_ordering_op(operation, nullptr)));
  };
  const Oid operation = castNode(OpExpr, test)->opno;
  return guarded([&] {
    return op_strict(operation) && (is_in_btree(operation) || is_in_btree(get_negator(operation)));
  });
}

// EXISTS asks for one row, and for none of its columns.
const Query& asked_whether(const SubLink& link) {
  auto* query = castNode(Query, copy_of(link.subselect));
  Node* limit = guarded([&] { return eval_const_expressions(nullptr, query->limitCount); });
  if (query->limitOffset == nullptr && limit != nullptr && IsA(limit, Const) &&
      (castNode(Const, limit)->constisnull ||
       DatumGetInt64(castNode(Const, limit)->constvalue) > 0)) {
    query->limitCount = nullptr;
  }
  return *query;
}

}  // namespace

std::vector<Translator::Witnesses> Translator::witnesses_of(const SubLink& link) {
  if (link.subLinkType == EXISTS_SUBLINK) {
    return {{select(asked_whether(link), false).block}};
  }
  const Selection selection = select(*castNode(Query, link.subselect), false);
  Node* test = comparison_with(link, selection.outputs);
  std::vector<Witnesses> all;
  const auto add = [&](const Trees& conditions, Node* guard = nullptr) {
    all.push_back({selection.block, guard});
    for (Node* condition : joined({conditions})) {
      filter(all.back().rows, condition);
    }
  };
  Node* deciding =
      link.subLinkType == ANY_SUBLINK ? test : guarded([&] { return negate_clause(test); });
  add({deciding});
  const Trees comparisons = conjuncts_of(deciding);
  if (!std::ranges::all_of(comparisons, is_total_comparison)) {
    add({is_null(test)});
    return all;
  }
  // Rows with a NULL are few, and finding them needs no join.
  Trees outer_nulls;
  Trees inner_nulls;
  for (Node* comparison : comparisons) {
    outer_nulls.push_back(is_null(as_node(linitial(castNode(OpExpr, comparison)->args))));
    inner_nulls.push_back(is_null(as_node(lsecond(castNode(OpExpr, comparison)->args))));
  }
  Node* unknown = comparisons.size() > 1 ? is_null(test) : nullptr;
  add({any_of(inner_nulls), unknown});
  add({unknown}, any_of(outer_nulls));
  return all;
}

// Returns the step's own column.
Node* Translator::depend(Block& block, Step::Kind kind, Witnesses witnesses) {
  Step step{kind, {std::move(block), std::move(witnesses.rows)}, plan_.new_varno()};
  step.guard = witnesses.guard;
  Node* column = column_of_type(step.varno, 1, BOOLOID);
  block = block_of(std::move(step));
  return column;
}

Node* Translator::value_of_subquery(Block& block, const SubLink& link) {
  const SubLinkType type = link.subLinkType;
  if (type == EXPR_SUBLINK || type == ROWCOMPARE_SUBLINK) {
    Selection selection = select(*castNode(Query, link.subselect), true);
    const Trees columns = name_columns(selection.block, selection.outputs);
    depend(block, Step::Kind::scalar, {std::move(selection.block)});
    return type == EXPR_SUBLINK ? columns.front() : comparison_with(link, columns);
  }
  if (type != EXISTS_SUBLINK && type != ANY_SUBLINK && type != ALL_SUBLINK) {
    throw NeedsWorlds{};
  }
  Trees found;
  for (Witnesses& witnesses : witnesses_of(link)) {
    if (!found.empty()) {
      witnesses.guard = all_of({negated(any_of(found)), witnesses.guard});
    }
    found.push_back(depend(block, Step::Kind::exists, std::move(witnesses)));
  }
  Node* decided = found.front();
  if (type == EXISTS_SUBLINK) {
    return decided;
  }
  Node* otherwise = boolean_constant(type == ALL_SUBLINK);
  return choose(decided, boolean_constant(type != ALL_SUBLINK),
                choose(any_of({found.begin() + 1, found.end()}), null_like(decided), otherwise));
}

Node* Translator::without_subqueries(Block& block, Node* expression) {
  while (const SubLink* link = first_uncertain_subquery(expression)) {
    Node* value = value_of_subquery(block, *link);
    expression = replace_parts(expression, {as_node(const_cast<SubLink*>(link))}, {value});
  }
  return expression;
}

// For a condition that is a subquery or its negation. No row then needs the subquery's value.
bool Translator::filter_by_subquery(Block& block, Node* condition) {
  bool wants_true = true;
  for (; is_notclause(condition); wants_true = !wants_true) {
    condition = as_node(get_notclausearg(condition));
  }
  const SubLink* link = first_uncertain_subquery(condition);
  if (as_node(const_cast<SubLink*>(link)) != condition ||
      (link->subLinkType != EXISTS_SUBLINK && link->subLinkType != ANY_SUBLINK &&
       link->subLinkType != ALL_SUBLINK)) {
    return false;
  }
  std::vector<Witnesses> all = witnesses_of(*link);
  const bool wants_witness = wants_true != (link->subLinkType == ALL_SUBLINK);
  for (Witnesses& witnesses : std::span(all).first(wants_witness ? 1 : all.size())) {
    depend(block, wants_witness ? Step::Kind::semi : Step::Kind::anti, std::move(witnesses));
  }
  return true;
}

void Translator::filter(Block& block, Node* condition) {
  if (condition == nullptr) {
    return;
  }
  Trees conjuncts = conjuncts_of(condition);
  std::ranges::stable_partition(conjuncts, std::not_fn(reads_uncertain));
  for (Node* conjunct : conjuncts) {
    if (!reads_uncertain(conjunct) || !filter_by_subquery(block, conjunct)) {
      conjunct = without_subqueries(block, conjunct);
      add_condition(block, conjunct);
    }
  }
}

}  // namespace ucdb::pg
