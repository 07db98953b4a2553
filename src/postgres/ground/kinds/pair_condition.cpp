// As in a join, a conjunct about one row is tested before those about both.
#include "postgres/ground/kinds/pair_condition.hpp"

#include <algorithm>

namespace ucdb::pg {
namespace {

constexpr std::size_t most_orders = 2;

// 0 for t1 and 1 for t2. Nothing if it reads both rows, or neither.
std::optional<int> side_of(Node* tree) {
  const std::vector<Var*> vars = vars_of({tree});
  const auto is_like_first = [&](const Var* var) { return var->varno == vars.front()->varno; };
  if (vars.empty() || !std::ranges::all_of(vars, is_like_first)) {
    return std::nullopt;
  }
  return vars.front()->varno - 1;
}

Node* over_first_row(const Node* tree) {
  Node* copy = copy_of(tree);
  for (Var* var : vars_of({copy})) {
    var->varno = 1;
    var->varnosyn = 1;
  }
  return copy;
}

std::optional<PairCondition::Order> order_of(Node* conjunct) {
  const std::optional<Operands> operands = operands_of(conjunct);
  const std::optional<int> left = operands ? side_of(operands->sides[0]) : std::nullopt;
  const std::optional<int> right = operands ? side_of(operands->sides[1]) : std::nullopt;
  if (!operands || !left || !right || left == right) {
    return std::nullopt;
  }
  return PairCondition::Order{
      {over_first_row(operands->sides.at(*left)), over_first_row(operands->sides.at(*right))},
      *left == 0 ? operands->comparison : operands->comparison.mirrored()};
}

bool same_on_both_sides(const std::array<Trees, 2>& sides) {
  return std::ranges::is_permutation(sides[0], sides[1], [](Node* left, Node* right) {
    return guarded([&] { return equal(left, right); });
  });
}

// Where nothing else tells t1 from t2, A(t1) OR B(t2) says no more than A(t1) OR B(t1) does.
void move_alternatives_to_first(PairCondition& parts) {
  if (parts.rest.size() != 1 || !parts.orders.empty() || !same_on_both_sides(parts.filters) ||
      symmetric_keys(parts).size() < parts.keys[0].size() || !IsA(parts.rest.front(), BoolExpr)) {
    return;
  }
  const BoolExpr& either = *castNode(BoolExpr, parts.rest.front());
  const auto reads_one_row = [](Node* tree) { return side_of(tree).has_value(); };
  if (either.boolop == OR_EXPR && std::ranges::all_of(trees_in(either.args), reads_one_row)) {
    parts.filters[0].push_back(over_first_row(parts.rest.front()));
    parts.rest.clear();
  }
}

}  // namespace

PairCondition analyze_pair_condition(Node* condition) {
  PairCondition parts;
  for (Node* conjunct : conjuncts_of(condition)) {
    const std::optional<PairCondition::Order> order = order_of(conjunct);
    if (const std::optional<int> side = side_of(conjunct)) {
      parts.filters.at(*side).push_back(over_first_row(conjunct));
    } else if (order && order->comparison.is_equality()) {
      parts.keys[0].push_back(order->operands[0]);
      parts.keys[1].push_back(order->operands[1]);
    } else if (order && parts.orders.size() < most_orders) {
      parts.orders.push_back(*order);
    } else {
      parts.rest.push_back(conjunct);
    }
  }
  move_alternatives_to_first(parts);
  return parts;
}

Trees symmetric_keys(const PairCondition& condition) {
  Trees keys;
  for (std::size_t i = 0; i < condition.keys[0].size(); ++i) {
    if (guarded([&] { return equal(condition.keys[0][i], condition.keys[1][i]); })) {
      keys.push_back(condition.keys[0][i]);
    }
  }
  return keys;
}

engine::Kind restated_kind(const PairCondition& condition) {
  if (!condition.rest.empty() || condition.orders.size() > 1 ||
      symmetric_keys(condition).size() < condition.keys[0].size()) {
    return engine::Kind::denial;
  }
  const bool same_filters = same_on_both_sides(condition.filters);
  if (condition.orders.empty()) {
    return same_filters ? engine::Kind::unique : engine::Kind::dependency;
  }
  // With either row as t1, < and > say no more than <> does.
  const auto& [operands, comparison] = condition.orders.front();
  return same_filters && !comparison.equal &&
                 same_on_both_sides({Trees{operands[0]}, Trees{operands[1]}})
             ? engine::Kind::dependency
             : engine::Kind::denial;
}

}  // namespace ucdb::pg
