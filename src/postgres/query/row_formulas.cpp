#include "postgres/query/row_formulas.hpp"

#include "postgres/query/nodes.hpp"
#include "postgres/support/memory_context.hpp"

extern "C" {
#include "optimizer/optimizer.h"
}

namespace ucdb::pg {

RowFormulas::RowFormulas(const Trees& columns, const Trees& conditions, const Trees& outputs)
    : outputs_(outputs.size()) {
  const auto prepare = [&](Node* tree) {
    Node* placed = map_columns(tree, [&](const Var& var) {
      return as_node(makeVar(1, static_cast<AttrNumber>(find_column(columns, var) + 1), var.vartype,
                             var.vartypmod, var.varcollid, 0));
    });
    TupleDesc row = context_ == nullptr ? columns_like(columns) : nullptr;
    return guarded([&] {
      if (row != nullptr) {
        context_ = CreateStandaloneExprContext();
        context_->ecxt_scantuple =
            ExecStoreAllNullTuple(MakeSingleTupleTableSlot(row, &TTSOpsVirtual));
      }
      return ExecInitExpr(expression_planner(as_expr(placed)), nullptr);
    });
  };
  if (Node* condition = all_of(conditions)) {
    condition_ = prepare(condition);
  }
  for (Node* output : outputs) {
    formulas_.push_back(IsA(output, Var)
                            ? Output{find_column(columns, *castNode(Var, output)), nullptr}
                            : Output{0, prepare(output)});
  }
}

bool RowFormulas::passes(std::span<const NullableDatum> values) {
  for (std::size_t at = 0; at < formulas_.size(); ++at) {
    if (formulas_[at].expression == nullptr) {
      outputs_[at] = values[formulas_[at].column];
    }
  }
  if (context_ == nullptr) {
    return true;
  }
  for (std::size_t at = 0; at < values.size(); ++at) {
    context_->ecxt_scantuple->tts_values[at] = values[at].value;
    context_->ecxt_scantuple->tts_isnull[at] = values[at].isnull;
  }
  const ContextSwitch inside(context_->ecxt_per_tuple_memory);
  return guarded([&] {
    ResetExprContext(context_);
    bool is_unknown = false;
    if (condition_ != nullptr &&
        (!DatumGetBool(ExecEvalExpr(condition_, context_, &is_unknown)) || is_unknown)) {
      return false;
    }
    for (std::size_t at = 0; at < formulas_.size(); ++at) {
      if (formulas_[at].expression != nullptr) {
        outputs_[at].value = ExecEvalExpr(formulas_[at].expression, context_, &outputs_[at].isnull);
      }
    }
    return true;
  });
}

}  // namespace ucdb::pg
