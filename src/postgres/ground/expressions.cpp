// Only the planner can prepare a subquery. Trees that hold one become the select list of a query
// over VALUES, which is started and never run: its scan slot is filled by hand instead.
#include "postgres/ground/expressions.hpp"

#include <algorithm>

#include "engine/support/interrupt.hpp"

extern "C" {
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"
}

namespace ucdb::pg {
namespace {

// The planner weighs hashing a subquery against running it this many times.
constexpr int assumed_evaluations = 1000;

Expressions::Input input_of(const Var& var) {
  return {var.varno, static_cast<ColumnId>(var.varattno - 1)};
}

void add_values_column(RangeTblEntry& values, List*& row, Oid type, int32 typmod, Oid collation) {
  row = lappend(row, makeNullConst(type, typmod, collation));
  values.coltypes = lappend_oid(values.coltypes, type);
  values.coltypmods = lappend_int(values.coltypmods, typmod);
  values.colcollations = lappend_oid(values.colcollations, collation);
  values.eref->colnames = lappend(values.eref->colnames, makeString(pstrdup("input")));
}

Query* select_from_values(const Trees& trees, const std::vector<const Var*>& columns) {
  RangeTblEntry* values = makeNode(RangeTblEntry);
  values->rtekind = RTE_VALUES;
  values->eref = makeAlias("this", NIL);
  values->inFromCl = true;
  List* row = NIL;
  for (const Var* column : columns) {
    add_values_column(*values, row, column->vartype, column->vartypmod, column->varcollid);
  }
  add_values_column(*values, row, BOOLOID, -1, InvalidOid);  // VALUES cannot be empty.
  for (int i = 0; i < assumed_evaluations; ++i) {
    values->values_lists = lappend(values->values_lists, row);
  }
  RangeTblRef* from = makeNode(RangeTblRef);
  from->rtindex = 1;

  Query* query = makeNode(Query);
  query->commandType = CMD_SELECT;
  query->canSetTag = true;
  query->hasSubLinks = true;
  query->rtable = lappend(NIL, values);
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
  std::ranges::sort(inputs_);
  inputs_.erase(std::unique(inputs_.begin(), inputs_.end()), inputs_.end());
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
    TupleDesc description = CreateTemplateTupleDesc(static_cast<int>(columns.size()));
    for (const Var* column : columns) {
      TupleDescInitEntry(description, column->varattno, nullptr, column->vartype, column->vartypmod,
                         0);
    }
    slot_ = MakeSingleTupleTableSlot(description, &TTSOpsVirtual);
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
  Query* select = guarded([&] { return select_from_values(trees, columns); });
  PlannedStmt* plan = session_.plan(*owners_.front(), select);
  query_ = std::make_unique<RunningQuery>(plan, session_.snapshot());
  PlanState* root = query_->root();
  if (!IsA(root, ValuesScanState)) {
    fail(ERRCODE_INTERNAL_ERROR, "a constraint's subquery was given an unexpected plan");
  }
  slot_ = castNode(ValuesScanState, root)->ss.ss_ScanTupleSlot;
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
