// Values are scaled to whole numbers, and bisection finds the totals at which a comparison turns.
// A sum of floats is the exact sum rounded once, since PostgreSQL's depends on the order of rows.
#include "postgres/ground/kinds/totals.hpp"

#include <algorithm>
#include <climits>
#include <cmath>
#include <tuple>

#include "engine/support/interrupt.hpp"
#include "postgres/ground/kinds/number.hpp"

namespace ucdb::pg {
namespace {

using engine::Amount;
using GroundRule = engine::Problem::GroundRule;

// No total's magnitude passes this.
Amount reach_of(const GroundRule& rule) {
  Amount reach = 0;
  for (const engine::Problem::Occurrence& occurrence : rule.occurrences) {
    const Amount amount = rule.amounts[occurrence.value];
    reach = checked(reach + std::max(amount, -amount));
  }
  return reach;
}

void narrow(engine::Bounds& bounds, Amount reach, Comparison comparison, const Standing& standing) {
  if (comparison.is_inequality()) {
    bounds.negated = true;
    comparison = {false, true, false};
  }
  if (!comparison.less) {
    bounds.lowest = std::max(bounds.lowest, first_total(reach, standing, comparison.equal ? 0 : 1));
  }
  if (!comparison.greater) {
    bounds.highest =
        std::min(bounds.highest, first_total(reach, standing, comparison.equal ? 1 : 0) - 1);
  }
}

Standing decimal_standing(int exponent, const Number& constant) {
  return [=](Amount total) {
    if (!constant.is_finite()) {
      return constant.range == Number::Range::above_all ? -1 : 1;
    }
    const int common = std::min(exponent, constant.exponent);
    return sign_of(scaled({total, exponent}, 10, common), scaled(constant, 10, common));
  };
}

// A rule's values, as amounts.
class Addends {
 public:
  Addends(GroundRule& rule, const ValueCoder& values)
      : rule_(rule),
        is_float_(values.type() == FLOAT4OID || values.type() == FLOAT8OID),
        numbers_(values.size()) {
    const ScratchContext scratch;
    const ContextSwitch inside(scratch.get());
    for (std::uint32_t code = 0; code < values.size(); ++code) {
      engine::poll();
      numbers_[code] = read(values.value(code), values.type());
      scratch.reset();
    }
  }

  [[nodiscard]] bool is_float() const { return is_float_; }

  [[nodiscard]] Number read_constant(const Limit& limit) const {
    const Number constant = read(limit.constant, limit.type);
    if (!constant.is_finite() && !std::ranges::all_of(numbers_, &Number::is_finite)) {
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           "a sum or an average of NaN or Infinity can only be compared with a finite constant");
    }
    return constant;
  }

  // Sets the amounts to the finite values less `pivot`, and returns the exponent of their unit.
  int scale(const Number& pivot = {}) {
    int exponent = pivot.digits != 0 ? pivot.exponent : INT_MAX;
    for (const Number& number : numbers_) {
      exponent = number.digits != 0 ? std::min(exponent, number.exponent) : exponent;
    }
    exponent = exponent == INT_MAX ? 0 : exponent;
    const int radix = is_float_ ? 2 : 10;
    const Amount shift = checked(scaled(pivot, radix, exponent));
    for (const Number& number : numbers_) {
      engine::poll();
      rule_.amounts.push_back(
          number.is_finite() ? checked(checked(scaled(number, radix, exponent)) - shift) : 0);
    }
    return exponent;
  }

  // -Infinity outweighs all finite values. Infinity and NaN outweigh that too, since Infinity
  // plus -Infinity is NaN.
  void weigh_infinities(Amount reach) {
    if (std::ranges::all_of(numbers_, &Number::is_finite)) {
      return;
    }
    const Amount heavy = checked_product(reach + 1, 2);
    const auto lows = std::ranges::count(rule_.occurrences, Number::Range::below_all,
                                         [&](const auto& at) { return numbers_[at.value].range; });
    for (std::size_t code = 0; code < numbers_.size(); ++code) {
      if (!numbers_[code].is_finite()) {
        const bool is_low = numbers_[code].range == Number::Range::below_all;
        rule_.amounts[code] = is_low ? -heavy : checked_product(heavy, lows + 1);
      }
    }
    checked(reach_of(rule_));
  }

 private:
  [[nodiscard]] Number read(Datum value, Oid type) const {
    return is_float_ ? binary_number(float_value(value, type)) : decimal_number(value, type);
  }

  GroundRule& rule_;
  bool is_float_;
  std::vector<Number> numbers_;
};

}  // namespace

void bound_count(GroundRule& rule, std::span<const Limit> limits) {
  for (const Limit& limit : limits) {
    narrow(rule.rule.bounds, rule.occurrences.size(), limit.comparison,
           decimal_standing(0, decimal_number(limit.constant, limit.type)));
  }
}

void bound_sum(GroundRule& rule, const ValueCoder& values, std::span<const Limit> limits) {
  Addends addends(rule, values);
  const int exponent = addends.scale();
  const Amount reach = reach_of(rule);
  for (const Limit& limit : limits) {
    const Number constant = addends.read_constant(limit);
    narrow(rule.rule.bounds, reach, limit.comparison,
           addends.is_float()
               ? float_standing(exponent, values.type(), float_value(limit.constant, limit.type))
               : decimal_standing(exponent, constant));
  }
  addends.weigh_infinities(reach);
}

// The mean stands to a constant as the sum of the differences from it stands to 0.
void bound_average(GroundRule& rule, const ValueCoder& values, const Limit& limit) {
  Addends addends(rule, values);
  Number pivot = addends.read_constant(limit);
  Standing standing = decimal_standing(0, pivot.is_finite() ? Number{} : pivot);
  if (addends.is_float() && pivot.digits != 0) {
    const double constant = float_value(limit.constant, limit.type);
    std::tie(pivot, standing) = rounding_edge(constant, limit.comparison);
  }
  addends.scale(pivot);
  const Amount reach = reach_of(rule);
  narrow(rule.rule.bounds, reach, limit.comparison, standing);
  addends.weigh_infinities(reach);
}

}  // namespace ucdb::pg
