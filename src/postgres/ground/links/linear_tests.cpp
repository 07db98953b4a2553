// A sum has too many results to try each. So the comparisons that hold one are taken out of the
// condition, and must be linear: each then changes its verdict at a few totals only.
#include <algorithm>

#include "postgres/ground/kinds/having.hpp"
#include "postgres/ground/links/form.hpp"

extern "C" {
#include "access/transam.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
}

namespace ucdb::pg {
namespace {

[[noreturn]] void refuse_total(const std::string& what) {
  refuse_form(
      what,
      "Compare a count, sum or avg by <, <=, =, <>, >=, > or BETWEEN. It may be in "
      "coalesce(), be multiplied, and have values or other sums and counts added, as in "
      "abs(total - tax - sum(amount)) <= 0.01. Cast floating-point values to numeric first.");
}

bool is_integer(Oid type) { return type == INT2OID || type == INT4OID || type == INT8OID; }

bool keeps_value(const FuncExpr& call) {
  return is_widening(call) ||
         (call.funcformat == COERCE_EXPLICIT_CAST && is_integer(call.funcresulttype) &&
          is_integer(type_of(static_cast<Node*>(linitial(call.args)))));
}

Node* without_casts(Node* tree) {
  for (;;) {
    if (IsA(tree, RelabelType)) {
      tree = reinterpret_cast<Node*>(castNode(RelabelType, tree)->arg);
    } else if (IsA(tree, FuncExpr) && keeps_value(*castNode(FuncExpr, tree))) {
      tree = static_cast<Node*>(linitial(castNode(FuncExpr, tree)->args));
    } else {
      return tree;
    }
  }
}

bool is_exact_number(Oid type) { return is_integer(type) || type == NUMERICOID; }

bool adds_exactly(const Node* tree) {
  const Oid type = type_of(tree);
  return is_exact_number(type) || type == MONEYOID || type == INTERVALOID;
}

// Null unless the tree is abs() of an exact number.
Node* under_abs(Node* tree) {
  tree = without_casts(tree);
  if (!IsA(tree, FuncExpr) || !is_exact_number(type_of(tree))) {
    return nullptr;
  }
  const FuncExpr& call = *castNode(FuncExpr, tree);
  const bool is_abs =
      call.funcid < FirstNormalObjectId &&
      std::string_view(guarded([&] { return get_func_name(call.funcid); })) == "abs";
  return is_abs ? static_cast<Node*>(linitial(call.args)) : nullptr;
}

class TestTaker {
 public:
  explicit TestTaker(Clause& clause) : clause_(clause) {}

  Node* take(Node* tree) {
    return rewrite_tree(tree, [&](Node* node) { return replacement(node); });
  }

  // The factors of a clause have one linear form, and a mean or a distinct count adds to no other.
  void require_one_form() const {
    for (const LinearTest& test : clause_.tests) {
      for (const LinearTest::Slope& term : test.slopes) {
        const Quantity& total = clause_.quantities[term.quantity];
        const bool is_mean = total.kind == Quantity::Kind::average;
        const bool is_distinct = total.kind == Quantity::Kind::distinct;
        if (clause_.tests.size() > 1 &&
            (is_mean || term.quantity != clause_.tests[0].slopes[0].quantity)) {
          refuse_form("comparisons of different totals, or two of an average, under one OR or NOT",
                      "Join them by AND, or write one comparison that holds them all.");
        }
        if ((is_mean || is_distinct || total.is_float()) &&
            (test.slopes.size() > 1 || has_total(test.right) || (is_mean && test.is_absolute))) {
          refuse_total(
              "avg, count(DISTINCT) or a floating-point sum beside another total, or avg in abs()");
        }
        if (is_distinct && std::ranges::any_of(clause_.quantities, [&](const Quantity& other) {
              return other.kind == Quantity::Kind::lookup && other.relation == total.relation;
            })) {
          refuse_total("count(DISTINCT) and a look-up in the same table in one condition");
        }
      }
    }
  }

 private:
  [[nodiscard]] bool is_total(const Var* var) const {
    return var->varno == quantity_row && clause_.quantities[var->varattno - 1].is_total();
  }

  [[nodiscard]] bool has_total(Node* tree) const {
    return std::ranges::any_of(vars_of({tree}), [&](const Var* var) { return is_total(var); });
  }

  Node* replacement(Node* node) {
    if (!has_total(node)) {
      return node;
    }
    if (IsA(node, NullTest) &&
        type_of(reinterpret_cast<Node*>(castNode(NullTest, node)->arg)) != BOOLOID) {
      LinearTest unused{};  // What is linear is NULL at 0 just if it is at any total.
      add_slopes(reinterpret_cast<Node*>(castNode(NullTest, node)->arg), 1, unused);
      return node;
    }
    if (IsA(node, Var)) {
      refuse_total("a count, sum or avg other than in a linear comparison");
    }
    // Their comparisons have one operand outside themselves.
    if (IsA(node, SubLink) || (IsA(node, CaseExpr) && castNode(CaseExpr, node)->arg != nullptr)) {
      refuse_total("a count, sum or avg before IN (SELECT ...), or in CASE value WHEN");
    }
    if (IsA(node, ScalarArrayOpExpr)) {
      return take_list(*castNode(ScalarArrayOpExpr, node));
    }
    if (!IsA(node, OpExpr) && !IsA(node, DistinctExpr)) {
      return nullptr;
    }
    const auto& operation = *reinterpret_cast<OpExpr*>(node);
    const Trees sides = trees_in(operation.args);
    const std::optional<Comparison> comparison = comparison_of(operation.opno, type_of(sides[0]));
    if (!comparison || type_of(sides[0]) == BOOLOID) {
      return nullptr;
    }
    return add_test({node, sides[0], sides[1],
                     IsA(node, OpExpr) ? *comparison : Comparison{true, false, true}});
  }

  // count(*) IN (1, 2)
  Node* take_list(const ScalarArrayOpExpr& list) {
    if (!IsA(lsecond(list.args), ArrayExpr) ||
        lsecond_node(ArrayExpr, list.args)->elements == NIL) {
      return nullptr;
    }
    Trees tests = trees_in(lsecond_node(ArrayExpr, list.args)->elements);
    for (Node*& item : tests) {
      item = take(guarded([&] {
        return reinterpret_cast<Node*>(
            make_opclause(list.opno, BOOLOID, false, static_cast<Expr*>(linitial(list.args)),
                          reinterpret_cast<Expr*>(item), InvalidOid, list.inputcollid));
      }));
    }
    return connected(list.useOr ? OR_EXPR : AND_EXPR, tests);
  }

  Node* add_test(LinearTest test) {
    if (!has_total(test.left)) {
      std::swap(test.left, test.right);
      test.comparison = test.comparison.mirrored();
    }
    if (Node* inside = under_abs(test.left); inside != nullptr && !has_total(test.right)) {
      test.left = inside;
      test.is_absolute = true;
    }
    add_slopes(test.left, 1, test);
    add_slopes(test.right, -1, test);
    clause_.tests.push_back(std::move(test));
    const auto number = static_cast<AttrNumber>(clause_.tests.size());
    return guarded([&] {
      return reinterpret_cast<Node*>(makeVar(test_row, number, BOOLOID, -1, InvalidOid, 0));
    });
  }

  void add_slopes(Node* tree, int sign, LinearTest& test) const {
    guarded(check_stack_depth);
    if (!has_total(tree)) {
      return;
    }
    tree = without_casts(tree);
    if (IsA(tree, CoalesceExpr)) {
      const Trees choices = trees_in(castNode(CoalesceExpr, tree)->args);
      if (std::none_of(choices.begin() + 1, choices.end(),
                       [&](Node* one) { return has_total(one); }) &&
          IsA(without_casts(choices[0]), Var)) {
        tree = without_casts(choices[0]);
      }
    }
    if (IsA(tree, Var)) {
      const auto quantity = static_cast<std::uint32_t>(castNode(Var, tree)->varattno - 1);
      const auto known = std::ranges::find(test.slopes, quantity, &LinearTest::Slope::quantity);
      if (known != test.slopes.end()) {
        known->slope += sign;
      } else {
        test.slopes.push_back({quantity, sign});
      }
    } else if (!IsA(tree, OpExpr) || !add_operands(*castNode(OpExpr, tree), sign, test)) {
      refuse_total("this arithmetic on a count, sum or avg");
    }
  }

  bool add_operands(const OpExpr& operation, int sign, LinearTest& test) const {
    const Trees operands = trees_in(operation.args);
    const std::string name = guarded([&] { return get_opname(operation.opno); });
    if (operation.opno >= FirstNormalObjectId || !std::ranges::all_of(operands, adds_exactly)) {
      return false;
    }
    if (name == "*" && is_exact_number(operation.opresulttype) &&
        has_total(operands[0]) != has_total(operands[1])) {
      test.is_scaled = true;
    } else if (name != "+" && name != "-") {
      return false;
    }
    for (std::size_t at = 0; at < operands.size(); ++at) {
      add_slopes(operands[at], name == "-" && at + 1 == operands.size() ? -sign : sign, test);
    }
    return true;
  }

  Clause& clause_;
};

}  // namespace

Node* take_linear_tests(Node* tree, Clause& clause) {
  TestTaker taker(clause);
  Node* rest = taker.take(tree);
  taker.require_one_form();
  return rest;
}

}  // namespace ucdb::pg
