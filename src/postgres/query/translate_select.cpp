// The select list, WITH and set operations.
#include <algorithm>
#include <cstring>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/translator.hpp"

extern "C" {
#include "parser/parse_coerce.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
}

namespace ucdb::pg {
namespace {

// A chain of WITH queries that each read the last twice doubles with each link.
constexpr int most_inlined_bytes = 32 << 20;

struct Inlining {
  List* scopes;  // The enclosing queries, the innermost first.
  MemoryContext memory;
};

// True if the copies grow too large.
bool inline_with_queries(Node* node, Inlining* outer) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, Query)) {
    auto* query = castNode(Query, node);
    Inlining inner{lcons(query, list_copy(outer->scopes)), outer->memory};
    const bool is_too_large = expression_tree_walker(as_node(query->cteList),
                                                     tree_callback(inline_with_queries), &inner) ||
                              query_tree_walker(query, tree_callback(inline_with_queries), &inner,
                                                QTW_EXAMINE_RTES_AFTER | QTW_IGNORE_CTE_SUBQUERIES);
    query->cteList = NIL;
    return is_too_large;
  }
  if (!IsA(node, RangeTblEntry)) {
    return expression_tree_walker(node, tree_callback(inline_with_queries), outer);
  }
  CHECK_FOR_INTERRUPTS();
  auto* entry = castNode(RangeTblEntry, node);
  const auto levels = static_cast<int>(entry->ctelevelsup);
  List* queries =
      entry->rtekind == RTE_CTE ? list_nth_node(Query, outer->scopes, levels)->cteList : NIL;
  for (int i = 0; i < list_length(queries); ++i) {
    const auto* query = list_nth_node(CommonTableExpr, queries, i);
    if (std::strcmp(query->ctename, entry->ctename) == 0) {
      entry->rtekind = RTE_SUBQUERY;
      entry->subquery = static_cast<Query*>(copyObjectImpl(query->ctequery));
      IncrementVarSublevelsUp(as_node(entry->subquery), levels, 1);
    }
  }
  return MemoryContextMemAllocated(outer->memory, false) > most_inlined_bytes;
}

// Recursion, or an aggregate that belongs to an enclosing query.
bool find_unlevelled(Node* node, void* unused) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(find_unlevelled), unused, 0);
  }
  return (IsA(node, CommonTableExpr) && castNode(CommonTableExpr, node)->cterecursive) ||
         (IsA(node, Aggref) && castNode(Aggref, node)->agglevelsup > 0) ||
         (IsA(node, GroupingFunc) && castNode(GroupingFunc, node)->agglevelsup > 0) ||
         expression_tree_walker(node, tree_callback(find_unlevelled), unused);
}

}  // namespace

QueryPlan translate(const Statement& statement) {
  auto* query = castNode(Query, copy_of(as_node(statement.query)));
  if (guarded([&] { return find_unlevelled(as_node(query), nullptr); })) {
    throw NeedsWorlds{};
  }
  const ScratchContext copies;
  {
    const ContextSwitch inside(copies.get());
    Inlining top{NIL, copies.get()};
    if (guarded([&] { return inline_with_queries(as_node(query), &top); })) {
      throw NeedsWorlds{};
    }
  }
  query = castNode(Query, copy_of(as_node(query)));
  QueryPlan plan;
  Translator::Selection selection = Translator(statement, plan).select(*query, false);
  plan.root = std::move(selection.block);
  plan.outputs = std::move(selection.outputs);
  return plan;
}

Translator::Selection Translator::select(const Query& query, bool counts) {
  if (query.hasWindowFuncs || query.hasDistinctOn || query.hasTargetSRFs ||
      query.limitCount != nullptr || query.limitOffset != nullptr) {
    throw NeedsWorlds{};
  }
  const bool is_grouped = query.hasAggs || query.groupClause != NIL || query.groupingSets != NIL ||
                          query.havingQual != nullptr;
  const bool is_distinct = query.distinctClause != NIL;
  Level level{query, is_grouped ? query.hasAggs : counts && !is_distinct,
              Replacements(list_length(query.rtable))};
  if (query.setOperations != nullptr) {
    return set_operation(query.setOperations, level, counts);
  }
  std::vector<int> entries;
  Selection selection{from_item(as_node(query.jointree), level, entries)};
  // A grouping set may hold one of a subquery's columns, and not another with the same expression.
  for (const int varno : query.groupingSets == NIL ? std::vector<int>() : entries) {
    if (rt_fetch(varno, query.rtable)->rtekind == RTE_SUBQUERY) {
      Trees& columns = level.columns[varno - 1].columns;
      columns = name_columns(selection.block, columns);
    }
  }
  for (Node* node : trees_in(query.targetList)) {
    if (const auto* target = castNode(TargetEntry, node); !target->resjunk) {
      selection.outputs.push_back(
          substitute(ungrouped(query, as_node(target->expr)), level.columns));
    }
  }
  if (is_grouped) {
    group(query, level.columns, selection);
  }
  for (Node*& output : selection.outputs) {
    output = without_subqueries(selection.block, output);
  }
  if (is_distinct && counts) {
    deduplicate(selection);
  }
  return selection;
}

void Translator::deduplicate(Selection& selection) {
  Step step{Step::Kind::group, {std::move(selection.block)}, plan_.new_varno(), selection.outputs};
  for (std::size_t at = 0; at < step.keys.size(); ++at) {
    selection.outputs[at] = column_like(step.varno, static_cast<int>(at) + 1, step.keys[at]);
  }
  selection.block = block_of(std::move(step));
}

Translator::Selection Translator::set_operation(Node* arm, Level& level, bool counts) {
  guarded(check_stack_depth);
  if (IsA(arm, RangeTblRef)) {
    const int varno = castNode(RangeTblRef, arm)->rtindex;
    level.counts = counts;
    Selection selection{from_entry(varno, level), level.columns[varno - 1].columns};
    if (const int own = level.columns[varno - 1].varno; own != 0) {
      List* all = NIL;
      guarded([&] { expand_columns(plan_.entries[own - 1].entry, own, &all); });
      selection.outputs = trees_in(all);
    }
    return selection;
  }
  const SetOperationStmt& operation = *castNode(SetOperationStmt, arm);
  const bool keeps_duplicates = operation.all && (counts || operation.op == SETOP_EXCEPT);
  const int shared = plan_.new_varno();
  Step step{Step::Kind::append};
  for (Node* side : {operation.larg, operation.rarg}) {
    Selection input = set_operation(side, level, keeps_duplicates);
    for (int at = 0; at < list_length(operation.colTypes); ++at) {
      input.outputs[at] = guarded([&] {
        return coerce_to_common_type(nullptr, input.outputs[at],
                                     list_nth_oid(operation.colTypes, at), "UNION");
      });
    }
    input.block.named.push_back({shared, std::move(input.outputs)});
    step.inputs.push_back(std::move(input.block));
  }
  Selection selection;
  for (int at = 0; at < list_length(operation.colTypes); ++at) {
    selection.outputs.push_back(column_of_type(shared, at + 1, list_nth_oid(operation.colTypes, at),
                                               list_nth_int(operation.colTypmods, at),
                                               list_nth_oid(operation.colCollations, at)));
  }
  if (operation.op != SETOP_UNION) {
    step.kind = operation.op == SETOP_EXCEPT ? Step::Kind::except : Step::Kind::intersect;
    step.varno = plan_.new_varno();
    step.keys = selection.outputs;
    step.keeps_duplicates = keeps_duplicates;
    for (std::size_t at = 0; at < step.keys.size(); ++at) {
      selection.outputs[at] = column_like(step.varno, static_cast<int>(at) + 1, step.keys[at]);
    }
  }
  selection.block = block_of(std::move(step));
  if (operation.op == SETOP_UNION && !operation.all && counts) {
    deduplicate(selection);
  }
  return selection;
}

}  // namespace ucdb::pg
