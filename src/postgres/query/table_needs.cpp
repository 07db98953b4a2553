#include "postgres/query/table_needs.hpp"

#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/query/substitute.hpp"
#include "postgres/source/running_query.hpp"
#include "postgres/source/view_contents.hpp"

extern "C" {
#include "optimizer/clauses.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

bool list_stand_in_scans(PlanState* node, List** scans) {
  if (IsA(node->plan, NamedTuplestoreScan)) {
    *scans = lappend(*scans, node->plan);
  }
  return planstate_tree_walker(node, TREE_CALLBACK(bool, list_stand_in_scans), scans);
}

bool reads_other_rows(Node* node, void* unused) {
  return node != nullptr &&
         (IsA(node, Param) || IsA(node, SubPlan) || IsA(node, AlternativeSubPlan) ||
          (IsA(node, Var) && castNode(Var, node)->varattno == InvalidAttrNumber) ||
          expression_tree_walker(node, tree_callback(reads_other_rows), unused));
}

bool stands_alone(Node* condition) {
  return !guarded([&] { return reads_other_rows(condition, nullptr); }) &&
         std::ranges::all_of(objects_named_in(condition).functions,
                             [](Oid function) { return function < FirstNormalObjectId; });
}

bool cannot_fail(Node* condition) {
  if (IsA(condition, OpExpr) && list_length(castNode(OpExpr, condition)->args) == 2) {
    const OpExpr& test = *castNode(OpExpr, condition);
    if (bare_column(as_node(linitial(test.args))) != nullptr && IsA(lsecond(test.args), Const) &&
        type_of(as_node(lsecond(test.args))) == NUMERICOID) {
      return true;  // A numeric's comparisons are not marked leakproof.
    }
  }
  return !guarded([&] { return contain_leaked_vars(condition); });
}

// Null, if any is.
Node* either(const Trees& conditions) {
  return std::ranges::count(conditions, nullptr) > 0 ? nullptr : any_of(conditions);
}

TableNeeds needs_of_scans(const QueryTable& table, const std::vector<const Plan*>& scans) {
  TableNeeds needs;
  if (const std::optional<ColumnId> presence = table.presence()) {
    needs.columns.insert(*presence);
  }
  const auto is_certain = [&](const Var* var) {
    return !table.columns()[var->varattno - 1].type.is_uncertain();
  };
  Trees certain;
  Trees safe;
  for (const Plan* scan : scans) {
    for (const Var* var :
         own_vars(as_node(list_of({as_node(scan->targetlist), as_node(scan->qual)})))) {
      for (ColumnId column = 0; column < table.columns().size(); ++column) {
        if (var->varattno == InvalidAttrNumber || var->varattno == static_cast<int>(column) + 1) {
          needs.columns.insert(column);
        }
      }
    }
    Trees own_certain;
    Trees own_safe;
    for (Node* qual : trees_in(scan->qual)) {
      if (!stands_alone(qual)) {
        continue;
      }
      Node* condition = map_columns(qual, [](const Var& var) {
        return as_node(makeVar(1, var.varattno, var.vartype, var.vartypmod, var.varcollid, 0));
      });
      if (std::ranges::all_of(own_vars(condition), is_certain)) {
        own_certain.push_back(condition);
      } else if (cannot_fail(condition)) {
        own_safe.push_back(condition);
      }
    }
    certain.push_back(all_of(own_certain));
    safe.push_back(all_of(joined({own_certain, own_safe})));
  }
  needs.certain_condition = either(certain);
  needs.condition = either(safe);
  return needs;
}

}  // namespace

std::vector<TableNeeds> needs_of(const Statement& statement) {
  auto* query = castNode(Query, copy_of(as_node(statement.query)));
  const RunningQuery started(guarded([&] { return plan_select(query); }), GetActiveSnapshot(),
                             nullptr, statement.stand_ins);
  List* found = NIL;
  guarded([&] {
    list_stand_in_scans(started.root(), &found);
    List* subplans = started.root()->state->es_subplanstates;
    for (int at = 0; at < list_length(subplans); ++at) {
      if (auto* subplan = static_cast<PlanState*>(list_nth(subplans, at))) {
        list_stand_in_scans(subplan, &found);
      }
    }
    found = list_union_ptr(NIL, found);
  });
  std::vector<std::vector<const Plan*>> scans(statement.tables.size());
  for (Node* node : trees_in(found)) {
    const auto* scan = castNode(NamedTuplestoreScan, node);
    scans.at(statement.table_named(scan->enrname)).push_back(&scan->scan.plan);
  }
  std::vector<TableNeeds> needs;
  for (const auto& table : statement.tables) {
    needs.push_back(needs_of_scans(*table, scans[needs.size()]));
  }
  return needs;
}

}  // namespace ucdb::pg
