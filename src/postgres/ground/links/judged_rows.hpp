// The instances of a clause: under each combination of a row's values, its keys and the values that
// its verdict reads. A group is kept as the first row that can form it, with one combination.
#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "postgres/ground/links/gathered.hpp"

namespace ucdb::pg {

class JudgedRows : public KindGrounder {
 public:
  enum State : std::uint32_t { filtered_out, judged, unasked };

  // `columns` make the combinations, and `kept` are those whose values are needed later.
  JudgedRows(Grounding& grounding, const Constraint& constraint, const Clause& clause,
             std::vector<ColumnId> columns, const std::vector<ColumnId>& kept, KeyCoder& groups);

  // That of a quantity which is not of the group.
  KeyCoder& key_coder(std::size_t quantity) { return ties_[quantity].coder; }

  void add_row() override;
  void finish() override;
  // Turns each key for which is_unknown(quantity, key) into no_code.
  void forget_keys(const std::function<bool(std::size_t, std::uint32_t)>& is_unknown);

  [[nodiscard]] std::uint32_t size() const { return engine::size_of(rows_); }
  // A group's id is no_row, and its index its code.
  [[nodiscard]] ClauseRow row(std::uint32_t index) const {
    return {rows_[index].id, rows_[index].cells.of(cells_), rows_[index].records.size};
  }
  [[nodiscard]] State state(std::uint32_t index, std::uint32_t combination) const {
    return static_cast<State>(record(index, combination).front());
  }
  // By quantity.
  [[nodiscard]] std::span<const std::uint32_t> keys(std::uint32_t index,
                                                    std::uint32_t combination) const {
    return record(index, combination).subspan(1, ties_.size());
  }
  [[nodiscard]] NullableDatum value(std::uint32_t index, std::uint32_t combination,
                                    std::size_t nth) const {
    const std::uint32_t code = record(index, combination)[1 + ties_.size() + nth];
    return {code != no_code ? values_[nth].values().value(code) : 0, code == no_code};
  }

 private:
  struct StoredRow {
    engine::RowId id = engine::no_row;
    engine::Range cells;
    engine::Range records;
  };
  struct Tie {
    Tie(Grounding& grounding, const Constraint& constraint, const Quantity& quantity)
        : is_group(quantity.of_group),
          coder(quantity.own_keys),
          filter(grounding, constraint, quantity.own_filter),
          key(grounding, constraint, quantity.own_keys, coder) {}

    bool is_group;
    KeyCoder coder;
    Condition filter;
    Key key;
  };

  // The state, the keys and the values.
  [[nodiscard]] std::size_t width() const { return 1 + ties_.size() + values_.size(); }
  [[nodiscard]] std::span<const std::uint32_t> record(std::uint32_t index,
                                                      std::uint32_t combination) const {
    return {&codes_[(rows_[index].records.first + combination) * width()], width()};
  }
  void add_record(State state, std::uint32_t group);
  void add_group(std::uint32_t group);

  Grounding& grounding_;
  Combinations combinations_;
  Condition filter_;
  Condition is_asked_;
  std::optional<Key> group_;
  bool has_one_group_;
  std::deque<Tie> ties_;
  std::vector<Key> values_;

  std::vector<StoredRow> rows_;
  std::vector<engine::CellId> cells_;
  std::vector<std::uint32_t> codes_;
  std::uint32_t records_ = 0;
};

}  // namespace ucdb::pg
