// The rows that the factors of one instance can have as members, and the writing of such a factor.
#pragma once

#include <span>
#include <vector>

#include "postgres/ground/links/region.hpp"

namespace ucdb::pg {

// The judged row and the rows that it looks up, whose combinations are tried together.
struct Pivot {
  absl::InlinedVector<ClauseRow, 2> rows;  // Ascending.
  engine::RowId owner = engine::no_row;    // Exempting it lets the whole instance go.
  std::uint32_t combinations = 1;
  std::vector<std::uint32_t> unasked;  // Under these the instance is violated anyway.

  // A row's own combination.
  [[nodiscard]] std::uint32_t part_of(std::uint32_t combination, engine::RowId row) const {
    for (auto one = rows.rbegin();; combination /= (one++)->combinations) {
      if (one->id == row) {
        return combination % one->combinations;
      }
    }
  }
};

// That one row is selected.
struct Witness {
  std::size_t row;  // In FactorRows.
  Selection selection;
};

// One factor: a total over the rows, and the bounds that it must keep.
struct Sum {
  engine::Bounds bounds;
  std::vector<engine::Amount> shifts;  // By combination of the pivot.
  // What a row adds for each demand for none that it breaks. A witness adds the opposite, if it is
  // selected. Where no amount may be negative, a witness that is not selected adds it, and so does
  // the pivot where its shift is not 0, in place of any value.
  engine::Amount gate = 0;
  bool only_rises = false;
  // If set, a row is a member where this selects it, and the factor holds where none is.
  const Selection* occupants = nullptr;
};

class FactorRows {
 public:
  FactorRows(Grounding& grounding, const Constraint& constraint, const GatheredRows& gathered);

  void begin(std::uint32_t instance, const Pivot& pivot, std::span<const std::uint32_t> keys);
  // Lists the rows that these may select.
  void gather(const Demands& demands, const Terms& terms);

  [[nodiscard]] const Pivot& pivot() const { return *pivot_; }
  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] std::uint32_t combinations(std::size_t row) const {
    return rows_[row].combinations;
  }
  [[nodiscard]] bool has_pivot_row() const { return has_pivot_row_; }
  [[nodiscard]] bool is_selected(std::size_t row, std::uint32_t combination,
                                 const Selection& selection) const {
    const Contribution* states = states_[row * gathered_.size() + selection.quantity];
    return states != nullptr && gathered_[selection.quantity].selects(
                                    selection, keys_[selection.quantity], states[combination]);
  }
  // Nothing where no term selects the row.
  [[nodiscard]] std::optional<engine::Amount> amount_of(std::size_t row, std::uint32_t combination,
                                                        const Terms& terms) const;

  void forbid(std::span<const std::uint32_t> combinations);
  // The demands are for none.
  void write(const Sum& sum, const Terms& terms, const Demands& demands,
             std::span<const Witness> witnesses);

 private:
  // An amount, or under a distinct count a value that adds 1.
  struct Addend {
    engine::Amount amount = 0;
    std::uint32_t value = no_code;
  };
  struct Factor {
    const Sum& sum;
    const Terms& terms;
    const Demands& demands;
    std::span<const Witness> witnesses;
    engine::RuleId rule;
    std::uint32_t group;
    std::uint32_t first_code;
  };

  [[nodiscard]] bool is_in_pivot(engine::RowId row) const;
  [[nodiscard]] std::optional<Addend> addend_of(std::size_t row, std::uint32_t combination,
                                                const Factor& factor) const;
  std::uint32_t code_of(const Factor& factor, const std::optional<Addend>& addend);
  // These return whether the member is in the group in every world.
  bool add_pivot(const Factor& factor);
  bool add_member(engine::RuleId rule, std::uint32_t group, engine::RowId row, engine::RowId other);
  bool add_pivot_member(engine::RuleId rule, std::uint32_t group);
  void drop_idle_cells();

  engine::Problem& problem_;
  const GatheredRows& gathered_;
  engine::RuleId forbid_rule_;
  engine::RuleId sum_rule_;
  engine::RuleId distinct_rule_;
  ByteDictionary distinct_codes_;

  std::uint32_t instance_ = 0;
  const Pivot* pivot_ = nullptr;
  std::span<const std::uint32_t> keys_;
  std::vector<ClauseRow> rows_;
  std::vector<const Contribution*> states_;  // By row, then quantity. Null where it has no part.
  bool has_pivot_row_ = false;

  // The member in hand: its cells, and its value code under each combination.
  std::vector<engine::CellId> cells_;
  std::vector<std::uint32_t> values_;
  std::vector<engine::Problem::Outcome> outcomes_;
};

}  // namespace ucdb::pg
