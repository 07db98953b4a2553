#include "postgres/query/aggregate_uses.hpp"

#include <algorithm>
#include <cmath>

#include "postgres/query/aggregate_column.hpp"
#include "postgres/query/nodes.hpp"

extern "C" {
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
}

namespace ucdb::pg {
namespace {

// Wide enough for any position, and for a product without rounding it to a whole number.
bool is_fractional(Oid type) { return type == NUMERICOID || type == FLOAT8OID; }
bool is_wide_number(Oid type) { return is_fractional(type) || type == INT8OID || type == INT4OID; }

std::optional<double> constant_in(Node* node) {
  node = guarded([&] { return eval_const_expressions(nullptr, node); });
  if (!IsA(node, Const) || castNode(Const, node)->constisnull || !is_wide_number(type_of(node))) {
    return std::nullopt;
  }
  const double value = double_of(castNode(Const, node)->constvalue, type_of(node));
  return std::isfinite(value) ? std::optional(value) : std::nullopt;
}

// Takes one operation with a constant off the expression. Null if there is none.
Node* operand_of(const OpExpr& operation, PassedSummary& passed) {
  if (operation.opno >= FirstNormalObjectId || list_length(operation.args) != 2) {
    return nullptr;
  }
  const std::string_view name = guarded([&] { return get_opname(operation.opno); });
  Node* operand = as_node(linitial(operation.args));
  std::optional<double> constant = constant_in(as_node(lsecond(operation.args)));
  if (!constant && (name == "*" || name == "+")) {
    constant = constant_in(std::exchange(operand, as_node(lsecond(operation.args))));
  }
  if (constant && (name == "+" || name == "-")) {
    passed.shift += passed.scale * (name == "+" ? *constant : -*constant);
  } else if (constant > 0 &&
             (name == "*" || (name == "/" && is_fractional(operation.opresulttype)))) {
    passed.scale *= name == "*" ? *constant : 1 / *constant;
  } else {
    return nullptr;
  }
  return operand;
}

// The column of which the expression is an increasing linear function, or null.
Node* linear_in(Node* node, PassedSummary& passed) {
  while (node != nullptr && is_wide_number(type_of(node)) && !IsA(node, Var)) {
    if (IsA(node, OpExpr) && !passed.counts_null_as_zero) {
      node = operand_of(*castNode(OpExpr, node), passed);
    } else if (IsA(node, FuncExpr) &&
               castNode(FuncExpr, node)->funcformat != COERCE_EXPLICIT_CALL &&
               list_length(castNode(FuncExpr, node)->args) == 1 && is_fractional(type_of(node))) {
      node = as_node(linitial(castNode(FuncExpr, node)->args));
    } else if (IsA(node, CoalesceExpr) && list_length(castNode(CoalesceExpr, node)->args) == 2 &&
               constant_in(as_node(lsecond(castNode(CoalesceExpr, node)->args))) == 0.0) {
      passed.counts_null_as_zero = true;
      node = as_node(linitial(castNode(CoalesceExpr, node)->args));
    } else {
      return nullptr;
    }
  }
  return node != nullptr && is_wide_number(type_of(node)) ? node : nullptr;
}

std::ptrdiff_t count_reads(const Trees& trees, const Var& var) {
  return std::ranges::count_if(own_vars(as_node(list_of(trees))), [&](const Var* own) {
    return own->varno == var.varno && own->varattno == var.varattno;
  });
}

// Where a column's values come from.
class Origins {
 public:
  Origins(QueryPlan& plan, Node* column)
      : plan_(plan), all_(joined({plan.trees_of(plan.root), plan.outputs})) {
    add(column);
  }

  std::vector<Aggregate*> aggregates;
  // Whether they are all aggregates, whose values go nowhere else.
  bool is_private = true;

 private:
  void add(Node* expression) {
    if (!IsA(expression, Var)) {
      is_private = false;
      return;
    }
    const Var& var = *castNode(Var, expression);
    const std::size_t before = aggregates.size();
    const std::size_t column = var.varattno - 1;
    for_each_block(plan_.root, [&](Block& block) {
      for (const NamedColumns& named : block.named) {
        if (named.varno == var.varno) {
          add(named.expressions[column]);
        }
      }
      for (Step& step : block.steps) {
        if (step.varno == var.varno && column >= step.keys.size() && !step.aggregates.empty()) {
          aggregates.push_back(&step.aggregates[column - step.keys.size()]);
        }
      }
    });
    is_private = is_private && aggregates.size() > before && reads_of(var) == 1;
  }

  // A named whole row counts only if it is read itself.
  [[nodiscard]] std::ptrdiff_t reads_of(const Var& var) const {
    std::ptrdiff_t reads = count_reads(all_, var);
    for_each_block(plan_.root, [&](const Block& block) {
      for (const NamedColumns& named : block.named) {
        for (std::size_t at = 0; at < named.expressions.size(); ++at) {
          Node* row = named.expressions[at];
          if (IsA(row, RowExpr) && count_reads({row}, var) > 0 &&
              reads_of(*castNode(Var, column_like(named.varno, static_cast<int>(at) + 1, row))) ==
                  0) {
            reads -= count_reads({row}, var);
          }
        }
      }
    });
    return reads;
  }

  QueryPlan& plan_;
  Trees all_;
};

// Says of each grouping whether its aggregates are read by the summarised columns alone.
void mark_untested(QueryPlan& plan, const std::vector<std::size_t>& summarized) {
  Trees others = plan.outputs;
  for (const std::size_t position : summarized) {
    others[position] = nullptr;
  }
  others = joined({others, plan.trees_of(plan.root)});
  const std::vector<const Var*> read = own_vars(as_node(list_of(others)));
  for_each_block(plan.root, [&](Block& block) {
    for (Step& step : block.steps) {
      step.is_only_summarized = std::ranges::none_of(read, [&](const Var* var) {
        return var->varno == step.varno && var->varattno > std::ssize(step.keys);
      });
    }
  });
}

}  // namespace

void mark_answers(QueryPlan& plan, const std::vector<std::size_t>& summarized) {
  for (std::size_t at = 0; at < plan.outputs.size(); ++at) {
    PassedSummary unused;
    Node* column =
        IsA(plan.outputs[at], Var) ? plan.outputs[at] : linear_in(plan.outputs[at], unused);
    if (column != nullptr && !std::ranges::binary_search(summarized, at)) {
      for (Aggregate* aggregate : Origins(plan, column).aggregates) {
        aggregate->use = Aggregate::Use::answer;
      }
    }
  }
}

std::vector<std::optional<PassedSummary>> pass_summaries(
    QueryPlan& plan, const std::vector<std::size_t>& summarized) {
  mark_untested(plan, summarized);
  std::vector<std::optional<PassedSummary>> all;
  for (const std::size_t position : summarized) {
    std::optional<PassedSummary>& own = all.emplace_back();
    PassedSummary passed;
    Node*& output = plan.outputs[position];
    Node* column = linear_in(output, passed);
    if (column == nullptr) {
      continue;
    }
    const Origins origins(plan, column);
    const auto fits = [&](const Aggregate* aggregate) {
      return aggregate->type == type_of(column) &&
             !(passed.counts_null_as_zero && aggregate->kind == Aggregate::Kind::extreme);
    };
    if (origins.is_private && std::ranges::all_of(origins.aggregates, fits)) {
      for (Aggregate* aggregate : origins.aggregates) {
        aggregate->use =
            passed.counts_null_as_zero ? Aggregate::Use::summary_or_zero : Aggregate::Use::summary;
      }
      const Oid type = type_of(output);
      output =
          guarded([&] { return coerce_to_common_type(nullptr, column, type, "ucdb_summarize"); });
      own = passed;
    }
  }
  return all;
}

}  // namespace ucdb::pg
