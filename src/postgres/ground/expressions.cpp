// Only the planner can prepare a subquery. Trees that hold one become the select list of a query
// over a named tuplestore, which is started and never run: its scan slot is filled by hand.
#include "postgres/ground/expressions.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "engine/support/interrupt.hpp"
#include "postgres/catalog/definition.hpp"

extern "C" {
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"
}

namespace ucdb::pg {
namespace {

// The planner weighs hashing a subquery against running it this many times.
constexpr double assumed_evaluations = 1e6;

Expressions::Input input_of(const Var& var) {
  return {var.varno, static_cast<ColumnId>(var.varattno - 1)};
}

TupleDesc describe(const std::vector<const Var*>& columns) {
  TupleDesc description = CreateTemplateTupleDesc(static_cast<int>(columns.size()));
  for (const Var* column : columns) {
    TupleDescInitEntry(description, column->varattno, "input", column->vartype, column->vartypmod,
                       0);
  }
  return description;
}

QueryEnvironment* environment_of(const std::vector<const Var*>& columns) {
  auto* inputs = static_cast<EphemeralNamedRelation>(palloc0(sizeof(EphemeralNamedRelationData)));
  inputs->md = {pstrdup(resolved_row_name), InvalidOid, describe(columns), ENR_NAMED_TUPLESTORE, 0};
  inputs->reldata = tuplestore_begin_heap(false, false, work_mem);
  QueryEnvironment* environment = create_queryEnv();
  register_ENR(environment, inputs);
  return environment;
}

Query* select_from_inputs(const Trees& trees, const std::vector<const Var*>& columns) {
  RangeTblEntry* inputs = makeNode(RangeTblEntry);
  inputs->rtekind = RTE_NAMEDTUPLESTORE;
  inputs->enrname = pstrdup(resolved_row_name);
  inputs->enrtuples = assumed_evaluations;
  inputs->eref = makeAlias(resolved_row_name, NIL);
  inputs->inFromCl = true;
  for (const Var* column : columns) {
    inputs->coltypes = lappend_oid(inputs->coltypes, column->vartype);
    inputs->coltypmods = lappend_int(inputs->coltypmods, column->vartypmod);
    inputs->colcollations = lappend_oid(inputs->colcollations, column->varcollid);
    inputs->eref->colnames = lappend(inputs->eref->colnames, makeString(pstrdup("input")));
  }
  RangeTblRef* from = makeNode(RangeTblRef);
  from->rtindex = 1;

  Query* query = makeNode(Query);
  query->commandType = CMD_SELECT;
  query->canSetTag = true;
  query->hasSubLinks = true;
  query->rtable = lappend(NIL, inputs);
  query->jointree = makeFromExpr(lappend(NIL, from), nullptr);
  for (Node* tree : trees) {
    query->targetList = lappend(
        query->targetList, makeTargetEntry(reinterpret_cast<Expr*>(tree),
                                           list_length(query->targetList) + 1, nullptr, false));
  }
  return query;
}

}  // namespace

Expressions::Expressions(OwnerSession& session, std::vector<const Constraint*> owners,
                         const Trees& trees)
    : session_(session), owners_(std::move(owners)), states_(trees.size()), found_(trees.size()) {
  owners_.resize(trees.size(), owners_.front());
  needs_session_ = std::ranges::any_of(owners_, &Constraint::needs_session);
  Trees copies(trees.size());
  std::ranges::transform(trees, copies.begin(), copy_of);
  const std::vector<Var*> vars = vars_of(copies);
  for (const Var* var : vars) {
    inputs_.push_back(input_of(*var));
  }
  engine::sort_unique(inputs_);
  std::vector<const Var*> columns(inputs_.size());
  for (Var* var : vars) {
    const auto position = std::ranges::lower_bound(inputs_, input_of(*var)) - inputs_.begin();
    columns[position] = var;
    var->varno = 1;
    var->varnosyn = 1;
    var->varattno = var->varattnosyn = static_cast<AttrNumber>(position + 1);
  }

  session_.enter(*owners_.front(), needs_session_);
  auto* all = reinterpret_cast<Node*>(list_of(copies));
  if (guarded([&] { return checkExprHasSubLink(all); })) {
    prepare_in_plan(copies, columns);
  } else {
    prepare_alone(copies, columns);
  }
  guarded([&] { ExecStoreAllNullTuple(slot_); });
  context_->ecxt_scantuple = slot_;
}

void Expressions::prepare_alone(const Trees& trees, const std::vector<const Var*>& columns) {
  guarded([&] {
    slot_ = MakeSingleTupleTableSlot(describe(columns), &TTSOpsVirtual);
    context_ = CreateStandaloneExprContext();
  });
  for (std::size_t i = 0; i < trees.size(); ++i) {
    engine::poll();
    session_.blame(owners_[i]);
    states_[i] = guarded([&] {
      return ExecInitExpr(expression_planner(reinterpret_cast<Expr*>(trees[i])), nullptr);
    });
  }
}

void Expressions::prepare_in_plan(const Trees& trees, const std::vector<const Var*>& columns) {
  Query* select = guarded([&] { return select_from_inputs(trees, columns); });
  PlannedStmt* plan = session_.plan(*owners_.front(), select);
  query_ = std::make_unique<RunningQuery>(plan, session_.snapshot(), nullptr,
                                          guarded([&] { return environment_of(columns); }));
  PlanState* root = query_->root();
  if (!IsA(root, NamedTuplestoreScanState)) {
    fail(ERRCODE_INTERNAL_ERROR, "a constraint's subquery was given an unexpected plan");
  }
  slot_ = castNode(NamedTuplestoreScanState, root)->ss.ss_ScanTupleSlot;
  context_ = root->ps_ExprContext;
  const ContextSwitch inside(root->state->es_query_cxt);
  for (std::size_t i = 0; i < trees.size(); ++i) {
    Expr* planned = list_nth_node(TargetEntry, root->plan->targetlist, i)->expr;
    states_[i] = guarded([&] { return ExecInitExpr(planned, root); });
  }
}

void Expressions::begin() {
  engine::poll();
  session_.enter(*owners_.front(), needs_session_);
  ResetExprContext(context_);
}

NullableDatum Expressions::evaluate(std::size_t tree) {
  begin();
  return guarded([&] {
    NullableDatum result{};
    result.value = ExecEvalExprSwitchContext(states_[tree], context_, &result.isnull);
    return result;
  });
}

std::span<const std::uint32_t> Expressions::find_false() {
  begin();
  const ContextSwitch inside(context_->ecxt_per_tuple_memory);
  const std::size_t count = guarded([&] {
    std::size_t found = 0;
    for (std::uint32_t tree = 0; tree < states_.size(); ++tree) {
      session_.blame(owners_[tree]);
      NullableDatum result{};
      result.value = ExecEvalExpr(states_[tree], context_, &result.isnull);
      if (is_false(result)) {
        found_[found++] = tree;
      }
    }
    return found;
  });
  return {found_.data(), count};
}

}  // namespace ucdb::pg
