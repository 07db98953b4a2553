// Conditions and expressions without subqueries, evaluated on rows that ucdb holds.
#pragma once

#include <span>
#include <vector>

#include "postgres/query/substitute.hpp"

namespace ucdb::pg {

class RowFormulas {
 public:
  // The trees read only these columns, whose values come in this order.
  RowFormulas(const Trees& columns, const Trees& conditions, const Trees& outputs);

  // Whether the conditions hold. If so, outputs() are valid until the next call.
  bool passes(std::span<const NullableDatum> values);
  [[nodiscard]] std::span<const NullableDatum> outputs() const { return outputs_; }

 private:
  struct Output {
    std::size_t column;
    ExprState* expression;  // Null for a bare column.
  };

  ExprState* condition_ = nullptr;
  std::vector<Output> formulas_;
  ExprContext* context_ = nullptr;  // Null where nothing need be evaluated.
  std::vector<NullableDatum> outputs_;
};

}  // namespace ucdb::pg
