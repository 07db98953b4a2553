// A HAVING clause taken apart into tests, each of which one rule can decide.
#pragma once

#include <cstdint>
#include <vector>

#include "postgres/ground/kinds/comparison.hpp"
#include "postgres/ground/trees.hpp"

namespace ucdb::pg {

enum class Measure : std::uint8_t { count, count_distinct, sum, average, extreme };

struct HavingLimit {
  Comparison comparison;  // Of the aggregate to the constant.
  Node* constant;
  Node* condition;  // The same, with a Var in the aggregate's place.
};

struct HavingTest {
  Measure measure;
  const Aggref* call;
  Node* argument;  // Null for count(*).
  Oid ordering;    // For min, max and their like: the operator that sorts the result first.
  std::vector<HavingLimit> limits;
};

// Without limits. Refuses an aggregate that no rule can decide.
HavingTest test_of(const Aggref& call);
// A cast that PostgreSQL would apply unasked keeps a value's place in the order.
bool is_widening(const FuncExpr& call);

// Whether it only compares aggregates with constants, joined by AND. Any other needs a LinkedForm.
bool compares_with_constants(Node* having);
// Of one that does.
std::vector<HavingTest> analyze_having(Node* having);

}  // namespace ucdb::pg
