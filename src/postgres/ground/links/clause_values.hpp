// A clause's trees, prepared, with a value for each column, quantity and linear test.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "postgres/ground/kinds/number.hpp"
#include "postgres/ground/links/region.hpp"

namespace ucdb::pg {

// How a linear test's verdict follows a total.
struct Line {
  // Where one side stands to the other, as the total rises.
  struct Step {
    engine::Amount first_equal;
    engine::Amount first_beyond;
    int direction;

    [[nodiscard]] int standing(engine::Amount total) const {
      return direction *
             (static_cast<int>(total >= first_beyond) - static_cast<int>(total < first_equal));
    }
  };

  Terms terms;
  absl::InlinedVector<Step, 2> steps;  // The highest standing counts.
  NullableDatum constant{};            // The verdict, where there are no steps.
};

class ClauseValues {
 public:
  ClauseValues(Grounding& grounding, const Constraint& constraint, const Clause& clause,
               const GatheredRows& gathered);

  // Of the judged row. Ascending.
  [[nodiscard]] const std::vector<ColumnId>& columns() const { return columns_; }
  void set_column(std::size_t nth, NullableDatum value) { set(column_inputs_[nth], value); }
  void set_quantity(std::uint32_t quantity, NullableDatum value);
  // A total is NULL, or not finite, or else stands at 0 for all that it can be.
  void set_total(std::uint32_t quantity, std::optional<AddendGrade> grade);
  void set_test(std::size_t test, NullableDatum verdict);

  bool is_violated();
  Line line_of(std::size_t test);

 private:
  // Of a total's type: by AddendGrade with 0 for the finite, and then 1.
  using Samples = std::array<Datum, 5>;

  void set(std::size_t input, NullableDatum value) {
    if (input != no_code) {
      trees_.set(input, value);
    }
  }
  [[nodiscard]] std::size_t input_of(int row, std::size_t column) const;
  // Nothing where it is NULL or not finite.
  std::optional<Number> side_of(std::size_t test, std::size_t side, bool in_binary = false);
  Number slope_of(std::size_t test, const LinearTest::Slope& term);
  void require_finite_slope(std::size_t test);
  void undo_rounding(std::size_t test, Term& mean);
  Line constant_line(std::size_t test);
  Line float_line(std::size_t test);
  Line decimal_line(std::size_t test, const Number& left, const Number& right);

  const Clause& clause_;
  const GatheredRows& gathered_;
  Expressions trees_;  // The verdict, and then each test's left side, right side and whole.
  std::vector<ColumnId> columns_;
  std::vector<std::size_t> column_inputs_;
  std::vector<std::size_t> quantity_inputs_;
  std::vector<std::size_t> test_inputs_;
  std::vector<std::array<Oid, 2>> side_types_;
  std::vector<Samples> samples_;
  std::vector<NullableDatum> quantities_;
  NullableDatum last_test_{};
};

}  // namespace ucdb::pg
