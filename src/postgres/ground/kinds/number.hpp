// The values that sum and avg take, without rounding.
#pragma once

#include <cstdint>
#include <functional>
#include <utility>

#include "engine/model/rule.hpp"
#include "postgres/ground/kinds/comparison.hpp"

namespace ucdb::pg {

// digits * radix ^ exponent, in a radix that its user knows.
struct Number {
  // PostgreSQL sorts NaN above all else, so against a finite number it acts as Infinity does.
  enum class Range : std::uint8_t { finite, above_all, below_all };

  engine::Amount digits = 0;
  int exponent = 0;
  Range range = Range::finite;

  [[nodiscard]] bool is_finite() const { return range == Range::finite; }
};

// In radix 10, from an integer, numeric, money, interval or float. A float counts as it is printed.
Number decimal_number(Datum value, Oid type);
// In radix 2.
Number binary_number(double value);
double float_value(Datum value, Oid type);

// The digits for an exponent no greater than its own. Stops at +-engine::unbounded.
engine::Amount scaled(const Number& number, int radix, int exponent);

[[noreturn]] void refuse_wide_numbers();
// These refuse what reaches engine::unbounded.
engine::Amount checked(engine::Amount amount);
engine::Amount checked_product(engine::Amount left, engine::Amount right);

template <typename T>
int sign_of(T left, T right) {
  return static_cast<int>(left > right) - static_cast<int>(left < right);
}

// Where the result for a total stands to a constant: -1, 0 or 1. It never falls as the total grows.
using Standing = std::function<int(engine::Amount total)>;

// Of a float sum whose unit is 2 ^ exponent: the exact total, rounded once.
Standing float_standing(int exponent, Oid type, double constant);
// Where a mean stops rounding to a float that is not 0, on the side that the comparison asks about,
// and how the total of the differences from there stands to the float.
std::pair<Number, Standing> rounding_edge(double constant, Comparison asked);
// The least total within reach that stands at least so high, or one past the reach.
engine::Amount first_total(engine::Amount reach, const Standing& standing, int least);

}  // namespace ucdb::pg
