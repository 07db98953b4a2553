// The values that sum and avg take, without rounding.
#pragma once

#include <cstdint>

#include "engine/model/rule.hpp"
#include "postgres/support/postgres.hpp"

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

}  // namespace ucdb::pg
