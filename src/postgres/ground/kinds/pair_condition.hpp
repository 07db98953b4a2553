// A denial's condition, sorted by how each of its conjuncts helps to find the pairs that meet it.
#pragma once

#include <array>
#include <vector>

#include "engine/model/rule.hpp"
#include "postgres/ground/kinds/comparison.hpp"
#include "postgres/ground/trees.hpp"

namespace ucdb::pg {

// Arrays hold t1's side, then t2's. Both are written over row 1, as any other kind's trees are.
struct PairCondition {
  struct Order {
    std::array<Node*, 2> operands;  // Of one type and collation.
    Comparison comparison;
  };

  std::array<Trees, 2> filters;  // Conjuncts about one row.
  std::array<Trees, 2> keys;     // The operands of equalities.
  std::vector<Order> orders;     // At most two.
  Trees rest;                    // Over both rows.
};

PairCondition analyze_pair_condition(Node* condition);

// The expressions in which the two rows must be equal, whichever of them is t1.
Trees symmetric_keys(const PairCondition& condition);

// Kind::unique or Kind::dependency, if it denies just the pairs that break such a constraint on its
// keys, and on its one order's operand or on the side that a row is on. Otherwise Kind::denial.
engine::Kind restated_kind(const PairCondition& condition);

}  // namespace ucdb::pg
