// PostgreSQL evaluates each side of a linear test with its totals at 0, which leaves NULLs, casts
// and coalesce() to it. Where the verdict turns then follows by exact division.
#include "postgres/ground/links/clause_values.hpp"

#include <algorithm>
#include <climits>

#include "engine/model/amounts.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "utils/numeric.h"
}

namespace ucdb::pg {
namespace {

using engine::Amount;

constexpr std::size_t one_sample = 4;
// A limit with fewer decimal places than this has was not rounded by PostgreSQL.
constexpr Amount least_rounded_divisor = 100000000;
constexpr Amount most_rounded_count = 100000;

Trees evaluated_trees(const Clause& clause) {
  Trees trees{clause.verdict};
  for (const LinearTest& test : clause.tests) {
    trees.insert(trees.end(), {test.left, test.right, test.whole});
  }
  return trees;
}

Datum value_from_text(Oid type, const char* text) {
  return guarded([&] {
    Oid input = InvalidOid;
    Oid parameter = InvalidOid;
    getTypeInputInfo(type, &input, &parameter);
    return OidInputFunctionCall(input, pstrdup(text), parameter, -1);
  });
}

Amount digits_at(const Number& number, int radix, int exponent) {
  return checked(scaled(number, radix, exponent));
}

Number difference_of(const Number& left, const Number& right) {
  const int exponent = std::min(left.exponent, right.exponent);
  return {checked(digits_at(left, 10, exponent) - digits_at(right, 10, exponent)), exponent};
}

// Of slope * total + offset, against 0.
Line::Step step_of(Amount slope, Amount offset) {
  const int direction = slope > 0 ? 1 : -1;
  const Amount dividend = -offset * direction;
  const Amount divisor = slope * direction;
  const Amount rest = divisor == 1 ? 0 : dividend % divisor;
  const Amount floor = (divisor == 1 ? dividend : dividend / divisor) - (rest < 0 ? 1 : 0);
  return {floor + (rest != 0 ? 1 : 0), floor + 1, direction};
}

Line::Step step_of(const Standing& standing) {
  constexpr Amount reach = engine::unbounded - 1;
  return {first_total(reach, standing, 0), first_total(reach, standing, 1), 1};
}

// Brings the terms to their lowest, with the first one positive. Returns what they were divided by.
Amount reduce_terms(Terms& terms) {
  Amount divisor = 0;
  for (const Term& term : terms) {
    divisor =
        engine::common_divisor(engine::common_divisor(divisor, term.per_amount), term.per_row);
  }
  divisor *= terms.front().per_amount < 0 ? -1 : 1;
  for (Term& term : terms) {
    term.per_amount /= divisor;
    term.per_row /= divisor;
  }
  return divisor;
}

}  // namespace

ClauseValues::ClauseValues(Grounding& grounding, const Constraint& constraint, const Clause& clause,
                           const GatheredRows& gathered)
    : clause_(clause),
      gathered_(gathered),
      trees_(grounding.session, {&constraint}, evaluated_trees(clause)),
      columns_(row_columns_of(evaluated_trees(clause))),
      samples_(clause.quantities.size()),
      quantities_(clause.quantities.size()) {
  for (const ColumnId column : columns_) {
    column_inputs_.push_back(input_of(1, column));
  }
  for (std::size_t at = 0; at < clause.quantities.size(); ++at) {
    quantity_inputs_.push_back(input_of(quantity_row, at));
    if (const Quantity& quantity = clause.quantities[at]; quantity.is_total()) {
      constexpr std::array texts{"0", "NaN", "Infinity", "-Infinity", "1"};
      const bool has_others = quantity.is_float() || quantity.type == NUMERICOID;
      for (std::size_t sample = 0; sample < texts.size(); ++sample) {
        const bool exists = has_others || sample == finite_grade || sample == one_sample;
        samples_[at].at(sample) = exists ? value_from_text(quantity.type, texts.at(sample)) : 0;
      }
    }
  }
  for (const LinearTest& test : clause.tests) {
    test_inputs_.push_back(input_of(test_row, test_inputs_.size()));
    side_types_.push_back({type_of(test.left), type_of(test.right)});
  }
}

std::size_t ClauseValues::input_of(int row, std::size_t column) const {
  const std::vector<Expressions::Input>& inputs = trees_.inputs();
  const auto found =
      std::ranges::find(inputs, Expressions::Input{row, static_cast<ColumnId>(column)});
  return found != inputs.end() ? static_cast<std::size_t>(found - inputs.begin()) : no_code;
}

void ClauseValues::set_quantity(std::uint32_t quantity, NullableDatum value) {
  set(quantity_inputs_[quantity], quantities_[quantity] = value);
}

void ClauseValues::set_total(std::uint32_t quantity, std::optional<AddendGrade> grade) {
  set_quantity(quantity, {grade ? samples_[quantity].at(*grade) : 0, !grade});
}

void ClauseValues::set_test(std::size_t test, NullableDatum verdict) {
  set(test_inputs_[test], last_test_ = verdict);
}

bool ClauseValues::is_violated() {
  const bool is_one_test = IsA(clause_.verdict, Var) && !clause_.tests.empty();
  return is_false(is_one_test ? last_test_ : trees_.evaluate(0));
}

std::optional<Number> ClauseValues::side_of(std::size_t test, std::size_t side, bool in_binary) {
  const NullableDatum value = trees_.evaluate(1 + 3 * test + side);
  if (value.isnull) {
    return std::nullopt;
  }
  const Oid type = side_types_[test].at(side);
  const Number number =
      in_binary ? binary_number(float_value(value.value, type)) : decimal_number(value.value, type);
  return number.is_finite() ? std::optional(number) : std::nullopt;
}

Number ClauseValues::slope_of(std::size_t test, const LinearTest::Slope& term) {
  if (!clause_.tests[test].is_scaled) {
    return {term.slope};
  }
  const NullableDatum before = quantities_[term.quantity];
  const auto gap_at = [&](std::size_t sample) {
    set_quantity(term.quantity, {samples_[term.quantity].at(sample), false});
    const Number left = side_of(test, 0).value_or(Number{});
    return difference_of(left, side_of(test, 1).value_or(Number{}));
  };
  const Number at_one = gap_at(one_sample);
  const Number slope = difference_of(at_one, gap_at(finite_grade));
  set_quantity(term.quantity, before);
  return slope;
}

// Infinity times a total is NaN at 0 alone.
void ClauseValues::require_finite_slope(std::size_t test) {
  const auto nans = [&] {
    std::array<bool, 2> found{};
    for (std::size_t side = 0; side < found.size(); ++side) {
      const NullableDatum value = trees_.evaluate(1 + 3 * test + side);
      found.at(side) =
          !value.isnull && output_text(side_types_[test].at(side), value.value) == "NaN";
    }
    return found;
  };
  const std::array<bool, 2> at_zero = nans();
  for (const LinearTest::Slope& term : clause_.tests[test].slopes) {
    const NullableDatum before = quantities_[term.quantity];
    if (!before.isnull && before.value == samples_[term.quantity][finite_grade]) {
      set_quantity(term.quantity, {samples_[term.quantity][one_sample], false});
      if (nans() != at_zero) {
        refuse_form("Infinity times a count, sum or avg", "Keep such rows out with only_where.");
      }
      set_quantity(term.quantity, before);
    }
  }
}

// A limit such as 1.6666666666666667 is what PostgreSQL makes of 5 / 3, and equals that mean. The
// last convergent of its continued fraction with a plausible count is tried in its place.
void ClauseValues::undo_rounding(std::size_t test, Term& mean) {
  const std::uint32_t quantity = mean.rows.quantity;
  const int sign = mean.per_amount < 0 ? -1 : 1;
  if (sign * mean.per_amount < least_rounded_divisor ||
      clause_.quantities[quantity].type != NUMERICOID) {
    return;
  }
  std::array<Amount, 2> rest{engine::magnitude(mean.per_row), sign * mean.per_amount};
  std::array<Amount, 2> sums{0, 1};
  std::array<Amount, 2> counts{1, 0};
  while (rest[1] != 0 &&
         (counts[1] == 0 || rest[0] / rest[1] <= (most_rounded_count - counts[0]) / counts[1])) {
    const Amount whole = rest[0] / rest[1];
    sums = {sums[1], checked(sums[0] + checked_product(whole, sums[1]))};
    counts = {counts[1], counts[0] + whole * counts[1]};
    rest = {rest[1], rest[0] % rest[1]};
  }
  if (sums[1] > INT64_MAX) {
    return;
  }
  const auto sum = static_cast<std::int64_t>(sums[1]) * (mean.per_row * sign > 0 ? -1 : 1);
  const std::string text =
      std::to_string(sum) + "e" + std::to_string(gathered_[quantity].exponent());
  const Datum dividend = value_from_text(NUMERICOID, text.c_str());
  const NullableDatum before = quantities_[quantity];
  set_quantity(quantity, {guarded([&] {
                            return DirectFunctionCall2(
                                numeric_div, dividend,
                                NumericGetDatum(int64_to_numeric(static_cast<int64>(counts[1]))));
                          }),
                          false});
  const Number left = side_of(test, 0).value_or(Number{});
  if (difference_of(left, side_of(test, 1).value_or(Number{})).digits == 0) {
    mean.per_amount = sign * counts[1];
    mean.per_row = Amount{-sum} * sign;
  }
  set_quantity(quantity, before);
}

Line ClauseValues::constant_line(std::size_t test) {
  return {{}, {}, trees_.evaluate(3 + 3 * test)};
}

Line ClauseValues::line_of(std::size_t test) {
  const std::uint32_t first = clause_.tests[test].slopes.front().quantity;
  const Quantity& total = clause_.quantities[first];
  if ((total.is_float() || total.kind == Quantity::Kind::average) && quantities_[first].isnull) {
    return constant_line(test);
  }
  if (total.is_float()) {
    return float_line(test);
  }
  const std::optional<Number> left = side_of(test, 0);
  const std::optional<Number> right = side_of(test, 1);
  if (left && right) {
    return decimal_line(test, *left, *right);
  }
  if (clause_.tests[test].is_scaled) {
    require_finite_slope(test);
  }
  return constant_line(test);
}

// The total alone is the left side.
Line ClauseValues::float_line(std::size_t test) {
  if (!side_of(test, 0, true) || !side_of(test, 1, true)) {
    return constant_line(test);
  }
  const double limit = float_value(trees_.evaluate(2 + 3 * test).value, side_types_[test][1]);
  const std::uint32_t quantity = clause_.tests[test].slopes.front().quantity;
  const int unit = gathered_[quantity].exponent();
  if (const Quantity& total = clause_.quantities[quantity]; total.kind == Quantity::Kind::sum) {
    return {{{{quantity}}}, {step_of(float_standing(unit, total.type, limit))}};
  }
  if (limit == 0) {
    return {{{{quantity}}}, {step_of(1, 0)}};
  }
  const auto [edge, standing] = rounding_edge(limit, clause_.tests[test].comparison);
  const int exponent = std::min(unit, edge.exponent);
  return {{{{quantity}, digits_at({1, unit}, 2, exponent), -digits_at(edge, 2, exponent)}},
          {step_of(standing)}};
}

Line ClauseValues::decimal_line(std::size_t test, const Number& left, const Number& right) {
  const LinearTest& own = clause_.tests[test];
  int exponent = std::min(left.digits != 0 ? left.exponent : INT_MAX,
                          right.digits != 0 ? right.exponent : INT_MAX);
  Line line;
  absl::InlinedVector<Number, 2> slopes;  // For one unit of each total.
  for (const LinearTest::Slope& term : own.slopes) {
    if (Number slope = slope_of(test, term); slope.digits != 0) {
      slope.exponent += gathered_[term.quantity].exponent();
      exponent = std::min(exponent, slope.exponent);
      slopes.push_back(slope);
      line.terms.push_back({{term.quantity},
                            1,
                            0,
                            clause_.quantities[term.quantity].kind == Quantity::Kind::distinct});
    }
  }
  if (slopes.empty()) {
    return constant_line(test);
  }
  for (std::size_t at = 0; at < slopes.size(); ++at) {
    line.terms[at].per_amount = digits_at(slopes[at], 10, exponent);
  }
  const Amount low = digits_at(left, 10, exponent);
  const Amount high = digits_at(right, 10, exponent);
  Amount offset = low - high;
  // A mean stands to a limit as the sum of the differences from it stands to 0.
  if (clause_.quantities[own.slopes.front().quantity].kind == Quantity::Kind::average) {
    line.terms.front().per_row = std::exchange(offset, 0);
    undo_rounding(test, line.terms.front());
  }
  const Amount slope = reduce_terms(line.terms);
  line.steps.push_back(step_of(slope, offset));
  if (own.is_absolute) {
    line.steps.push_back(step_of(-slope, -low - high));
  }
  return line;
}

}  // namespace ucdb::pg
