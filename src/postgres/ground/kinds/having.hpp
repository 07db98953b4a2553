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

// Refuses all but comparisons of an aggregate with a constant, joined by AND.
std::vector<HavingTest> analyze_having(Node* having);

}  // namespace ucdb::pg
