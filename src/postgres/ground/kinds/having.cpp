// The parser has already turned BETWEEN into two comparisons. They are joined again here.
#include "postgres/ground/kinds/having.hpp"

#include <algorithm>

extern "C" {
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
#include "rewrite/rewriteManip.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

[[noreturn]] void refuse(const std::string& what) {
  fail(ERRCODE_FEATURE_NOT_SUPPORTED, "an aggregate constraint cannot use " + what, "",
       "The aggregates are count, count(DISTINCT ...), sum, avg, min and max.");
}

// Where an operand holds its aggregate, or null if it is something else.
Node** find_aggregate(Node** operand) {
  while (!IsA(*operand, Aggref)) {
    if (IsA(*operand, RelabelType)) {
      operand = reinterpret_cast<Node**>(&castNode(RelabelType, *operand)->arg);
    } else if (IsA(*operand, CollateExpr)) {
      operand = reinterpret_cast<Node**>(&castNode(CollateExpr, *operand)->arg);
    } else if (IsA(*operand, FuncExpr) && is_widening(*castNode(FuncExpr, *operand))) {
      operand = reinterpret_cast<Node**>(&linitial(castNode(FuncExpr, *operand)->args));
    } else {
      return nullptr;
    }
  }
  return operand;
}

bool is_constant(Node* operand) {
  return vars_of({operand}).empty() && !guarded([&] { return contain_aggs_of_level(operand, 0); });
}

Oid ordering_of(Oid aggregate) {
  return guarded([&] {
    return GetSysCacheOid1(AGGFNOID, Anum_pg_aggregate_aggsortop, ObjectIdGetDatum(aggregate));
  });
}

// Nothing unless it compares an aggregate with a constant.
std::optional<HavingTest> analyze_comparison(Node* conjunct) {
  if (!IsA(conjunct, OpExpr) || list_length(castNode(OpExpr, conjunct)->args) != 2) {
    return std::nullopt;
  }
  Node* condition = copy_of(conjunct);
  auto* operation = castNode(OpExpr, condition);
  auto** left = reinterpret_cast<Node**>(&linitial(operation->args));
  auto** right = reinterpret_cast<Node**>(&lsecond(operation->args));
  const bool mirrored = find_aggregate(left) == nullptr;
  if (mirrored) {
    std::swap(left, right);
  }
  Node** place = find_aggregate(left);
  const std::optional<Comparison> comparison = comparison_of(operation->opno, type_of(*left));
  if (place == nullptr || !is_constant(*right) || !comparison) {
    return std::nullopt;
  }
  const Aggref& call = *castNode(Aggref, *place);
  HavingTest test = test_of(call);
  *place = guarded(
      [&] { return reinterpret_cast<Node*>(makeVar(1, 1, call.aggtype, -1, call.aggcollid, 0)); });
  test.limits.push_back({mirrored ? comparison->mirrored() : *comparison, *right, condition});
  return test;
}

// Whether its limits and another test's can be one range of results.
bool is_range(const HavingTest& test) {
  return test.measure != Measure::average && !test.limits.front().comparison.is_inequality();
}

}  // namespace

bool is_widening(const FuncExpr& call) {
  if (list_length(call.args) != 1 || call.funcresulttype == FLOAT4OID) {
    return false;
  }
  const Oid from = type_of(static_cast<Node*>(linitial(call.args)));
  Oid cast = InvalidOid;
  guarded([&] { find_coercion_pathway(call.funcresulttype, from, COERCION_IMPLICIT, &cast); });
  return cast == call.funcid;
}

HavingTest test_of(const Aggref& call) {
  Node* argument = call.args == NIL
                       ? nullptr
                       : reinterpret_cast<Node*>(linitial_node(TargetEntry, call.args)->expr);
  HavingTest test{Measure::extreme, &call, argument, ordering_of(call.aggfnoid), {}};
  if (OidIsValid(test.ordering)) {
    return test;
  }
  const std::string name = guarded([&] { return get_func_name(call.aggfnoid); });
  const bool distinct = call.aggdistinct != NIL;
  if (call.aggfnoid >= FirstNormalObjectId || (name != "count" && name != "sum" && name != "avg")) {
    refuse("the aggregate " + name);
  }
  if (name == "count") {
    test.measure = distinct ? Measure::count_distinct : Measure::count;
  } else if (distinct) {
    refuse(name + "(DISTINCT ...)");
  } else {
    test.measure = name == "sum" ? Measure::sum : Measure::average;
  }
  return test;
}

bool compares_with_constants(Node* having) {
  return std::ranges::all_of(conjuncts_of(having), [](Node* conjunct) {
    return analyze_comparison(conjunct).has_value();
  });
}

std::vector<HavingTest> analyze_having(Node* having) {
  std::vector<HavingTest> tests;
  for (Node* conjunct : conjuncts_of(having)) {
    HavingTest test = analyze_comparison(conjunct).value_or(HavingTest{});
    Comparison& comparison = test.limits.front().comparison;
    if (test.measure == Measure::average && test.call->aggtype == FLOAT8OID) {
      // A whole range of exact means rounds to the constant, and each end of it takes a rule.
      if (comparison.is_inequality()) {
        refuse("<> on the average of floating-point numbers; cast them to numeric");
      }
      if (comparison.is_equality()) {
        comparison = {true, true, false};
        tests.push_back(test);
        comparison = comparison.mirrored();
      }
    }
    const auto same = std::ranges::find_if(tests, [&](const HavingTest& earlier) {
      return is_range(test) && is_range(earlier) &&
             guarded([&] { return equal(earlier.call, test.call); });
    });
    if (same != tests.end()) {
      same->limits.push_back(test.limits.front());
    } else {
      tests.push_back(std::move(test));
    }
  }
  return tests;
}

}  // namespace ucdb::pg
