// Decimals are read from their text, which is the one public form of a numeric's digits.
#include "postgres/ground/kinds/number.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdlib>
#include <limits>

#include "postgres/support/guard.hpp"

extern "C" {
#include "common/shortest_dec.h"
#include "utils/numeric.h"
#include "utils/timestamp.h"
}

namespace ucdb::pg {
namespace {

using engine::Amount;
using engine::unbounded;

Number parse_decimal(const char* text) {
  const bool negative = *text == '-';
  text += static_cast<int>(negative);
  if (*text == 'N' || *text == 'I') {
    return {0, 0, negative ? Number::Range::below_all : Number::Range::above_all};
  }
  Number number;
  int zeros = 0;  // Held back, since trailing ones go to the exponent.
  for (bool fraction = false; *text != '\0' && *text != 'e'; ++text) {
    if (*text == '.') {
      fraction = true;
      continue;
    }
    number.exponent -= static_cast<int>(fraction);
    ++zeros;
    if (*text != '0') {
      number.digits = scaled({number.digits, zeros}, 10, 0) + (*text - '0');
      zeros = 0;
    }
  }
  if (number.digits >= unbounded) {
    refuse_wide_numbers();
  }
  number.exponent += zeros + (*text == 'e' ? std::atoi(text + 1) : 0);
  number.digits *= negative ? -1 : 1;
  return number;
}

}  // namespace

Number decimal_number(Datum value, Oid type) {
  switch (type) {
    case INT2OID:
      return {DatumGetInt16(value)};
    case INT4OID:
      return {DatumGetInt32(value)};
    case INT8OID:
    case MONEYOID:
      return {DatumGetInt64(value)};
    case INTERVALOID: {  // As intervals are compared.
      const Interval& span = *DatumGetIntervalP(value);
      return {(Amount{span.month} * DAYS_PER_MONTH + span.day) * USECS_PER_DAY + span.time};
    }
    case NUMERICOID:
      return parse_decimal(
          guarded([&] { return DatumGetCString(DirectFunctionCall1(numeric_out, value)); }));
    default: {
      std::array<char, DOUBLE_SHORTEST_DECIMAL_LEN> text{};
      double_to_shortest_decimal_buf(float_value(value, type), text.data());
      return parse_decimal(text.data());
    }
  }
}

double float_value(Datum value, Oid type) {
  if (type != FLOAT4OID && type != FLOAT8OID) {
    const std::string name = guarded([&] { return format_type_be(type); });
    fail(ERRCODE_FEATURE_NOT_SUPPORTED,
         "an aggregate constraint cannot add values of type " + name);
  }
  return type == FLOAT4OID ? DatumGetFloat4(value) : DatumGetFloat8(value);
}

Number binary_number(double value) {
  if (!std::isfinite(value)) {
    return {0, 0, value < 0 ? Number::Range::below_all : Number::Range::above_all};
  }
  if (value == 0) {
    return {};
  }
  constexpr int bits = std::numeric_limits<double>::digits;
  int exponent = 0;
  const auto digits = static_cast<std::int64_t>(std::ldexp(std::frexp(value, &exponent), bits));
  const int zeros = std::countr_zero(static_cast<std::uint64_t>(digits));
  return {digits >> zeros, exponent - bits + zeros};
}

Amount scaled(const Number& number, int radix, int exponent) {
  Amount digits = number.digits;
  for (int step = exponent; step < number.exponent && digits != 0; ++step) {
    if (__builtin_mul_overflow(digits, radix, &digits) || digits >= unbounded ||
        digits <= -unbounded) {
      return number.digits < 0 ? -unbounded : unbounded;
    }
  }
  return digits;
}

Amount checked(Amount amount) {
  if (amount >= unbounded || amount <= -unbounded) {
    refuse_wide_numbers();
  }
  return amount;
}

Amount checked_product(Amount left, Amount right) {
  Amount product = 0;
  return checked(__builtin_mul_overflow(left, right, &product) ? unbounded : product);
}

Standing float_standing(int exponent, Oid type, double constant) {
  return [=](Amount total) {
    const double sum = type == FLOAT4OID ? std::ldexp(static_cast<float>(total), exponent)
                                         : std::ldexp(static_cast<double>(total), exponent);
    return std::isnan(constant) ? -1 : sign_of(sum, constant);
  };
}

std::pair<Number, Standing> rounding_edge(double constant, Comparison asked) {
  const int side = asked.less == asked.equal ? 1 : -1;  // <= and > ask about the upper edge.
  const bool takes_ties = (std::bit_cast<std::uint64_t>(constant) & 1U) == 0;
  const Number step = binary_number(std::nextafter(constant, side * HUGE_VAL) - constant);
  const int exponent = step.exponent - 1;
  return {{scaled(binary_number(constant), 2, exponent) + step.digits, exponent},
          [=](Amount total) { return total * side > 0 || (total == 0 && !takes_ties) ? side : 0; }};
}

Amount first_total(Amount reach, const Standing& standing, int least) {
  Amount low = -reach;
  Amount high = reach + 1;
  while (low < high) {
    const Amount middle = low + (high - low) / 2;
    if (standing(middle) >= least) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

void refuse_wide_numbers() {
  fail(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, "the values of a sum or an average span too many digits",
       "They are added exactly, and their total must fit in 37 digits.",
       "Round the aggregate's argument, as in sum(round(x::numeric, 6)).");
}

}  // namespace ucdb::pg
