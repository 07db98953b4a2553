// The rows behind one quantity: under each combination of a row's values, its key and its value.
#pragma once

#include <array>
#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/buckets.hpp"
#include "postgres/ground/key.hpp"
#include "postgres/ground/links/form.hpp"

namespace ucdb::pg {

// A row as one clause reads it. In all its parts in that clause it has the same combinations.
struct ClauseRow {
  engine::RowId id;
  std::span<const engine::CellId> cells;
  std::uint32_t combinations;
};

// Those of a quantity's rows with a key whose values' grades are in a range.
struct Selection {
  std::uint32_t quantity = 0;
  std::uint32_t least = 0;
  std::uint32_t most = no_code;

  bool operator==(const Selection&) const = default;
};

// The grades of what is added. Those of an extreme's values are their ranks, the result first.
enum AddendGrade : std::uint32_t {
  finite_grade,
  nan_grade,
  infinite_grade,
  negative_infinite_grade
};

enum class Chance : std::uint8_t { never, maybe, surely };

class Gathered : public KindGrounder {
 public:
  Gathered(Grounding& grounding, const Constraint& constraint, const Quantity& quantity,
           KeyCoder& keys, std::vector<ColumnId> columns);

  void add_row() override;
  void finish() override;

  [[nodiscard]] const Quantity& quantity() const { return quantity_; }

  // The rows that can have the key, ascending.
  [[nodiscard]] std::span<const std::uint32_t> rows_with(std::uint32_t key) const {
    return key < by_key_.size() ? by_key_[key] : std::span<const std::uint32_t>();
  }
  [[nodiscard]] ClauseRow row(std::uint32_t index) const {
    return {rows_[index].id, rows_[index].cells.of(cells_), rows_[index].states.size};
  }
  // By combination. The group is the key, or no_code where the quantity does not see the row.
  [[nodiscard]] std::span<const Contribution> states_of(std::uint32_t index) const {
    return rows_[index].states.of(states_);
  }

  [[nodiscard]] bool selects(const Selection& selection, std::uint32_t key,
                             Contribution state) const {
    return state.group == key && grade(state.value) >= selection.least &&
           grade(state.value) <= selection.most;
  }
  // That some row is selected.
  [[nodiscard]] Chance chance_of(const Selection& selection, std::uint32_t key) const;

  // By value code, which for a look-up may be no_code.
  [[nodiscard]] NullableDatum value(std::uint32_t code) const;
  [[nodiscard]] std::uint32_t grade(std::uint32_t code) const {
    return grades_.empty() ? finite_grade : grades_[code];
  }
  // In units of radix ^ exponent(), and 0 unless it is finite. A count's is 1.
  [[nodiscard]] engine::Amount amount(std::uint32_t code) const {
    return amounts_.empty() ? 1 : amounts_[code];
  }
  [[nodiscard]] int exponent() const { return exponent_; }
  [[nodiscard]] bool is_all_finite() const { return grades_.empty(); }

 private:
  struct StoredRow {
    engine::RowId id;
    engine::Range cells;
    engine::Range states;
  };

  Contribution state();
  void index_keys();
  void scale(const ValueCoder& values);

  Grounding& grounding_;
  const Quantity& quantity_;
  Combinations combinations_;
  Condition filter_;
  Key key_;
  std::optional<Key> argument_;

  std::vector<StoredRow> rows_;
  std::vector<engine::CellId> cells_;
  std::vector<Contribution> states_;
  std::uint32_t keys_ = 0;
  engine::Buckets<> by_key_;
  std::vector<bool> is_sure_;  // By key: whether a row has it under all its combinations.
  std::vector<std::uint32_t> grades_;
  std::vector<engine::Amount> amounts_;
  int exponent_ = 0;
};

using GatheredRows = std::deque<Gathered>;  // By quantity.

}  // namespace ucdb::pg
