// Cells and the factors over them, numbered locally so that nothing depends on unrelated rows.
// Inference, choice and conflict search all work on this. It is a plain value: a stage may copy
// one and add cells or factors of its own.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/rule.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine {

// One value index per cell.
using World = std::vector<std::uint32_t>;
// One flag per literal: a sub-relation.
using Kept = std::vector<std::uint8_t>;

// Consecutive positions in a list.
struct Range {
  struct Iterator {
    std::uint32_t at;
    std::uint32_t operator*() const { return at; }
    void operator++() { ++at; }
    bool operator==(std::uint32_t end) const { return at == end; }
  };

  std::uint32_t first = 0;
  std::uint32_t size = 0;

  [[nodiscard]] Iterator begin() const { return {first}; }
  [[nodiscard]] std::uint32_t end() const { return first + size; }
  template <typename Items>
  [[nodiscard]] auto of(Items& items) const {
    return std::span(items.data() + first, size);
  }
};

struct Cell {
  RowId row;
  std::uint32_t column;
  std::uint32_t origin;  // The same cell in what this component was cut from.
  Range literals;        // In order of value.
};

// Under this combination of its cells (mixed radix, last cell fastest) a member contributes this
// value. Values are numbered within the factor, by first appearance.
struct Entry {
  std::uint32_t combination;
  std::uint32_t value;
};

// A row's part in one group. A certain row has no cells, and one entry.
struct Member {
  RowId row;
  RowId other_row;  // The second row of a denied pair, the row that a subquery serves, or no_row.
  Range cells;      // In Component::scopes.
  Range entries;    // Ascending. Under any other combination the row is outside the group.

  [[nodiscard]] bool has_row(RowId one) const { return row == one || other_row == one; }
};

// One rule on one group: the paper's NEED-FIX class. No two members share a cell.
struct Factor {
  std::uint32_t rule;
  std::uint32_t instance;  // Factors of one instance are adjacent, and share one penalty.
  Range members;
  Range values;  // In Component::amounts, where folds without amounts hold 0.
};

struct Component {
  std::vector<Cell> cells;     // In order of row, then column.
  std::vector<double> priors;  // By literal; positive. A table's cell sums to 1; others need not.
  std::vector<Rule> rules;
  std::vector<Factor> factors;  // In order of constraint.
  std::vector<Member> members;
  std::vector<std::uint32_t> scopes;
  std::vector<Entry> entries;
  std::vector<Amount> amounts;

  [[nodiscard]] const Rule& rule_of(const Factor& factor) const { return rules[factor.rule]; }
  [[nodiscard]] std::span<const Member> members_of(const Factor& factor) const {
    return factor.members.of(members);
  }
  [[nodiscard]] std::span<const Amount> amounts_of(const Factor& factor) const {
    return factor.values.of(amounts);
  }
  [[nodiscard]] std::span<const std::uint32_t> cells_of(const Member& member) const {
    return member.cells.of(scopes);
  }
  [[nodiscard]] std::span<const Entry> entries_of(const Member& member) const {
    return member.entries.of(entries);
  }

  // The members of these factors, which are adjacent, as are their cells and their entries.
  [[nodiscard]] Range members_in(Range some_factors) const;
  [[nodiscard]] std::span<const std::uint32_t> cells_of(const Factor& factor) const;
  // Its members and entries: the work of reading it.
  [[nodiscard]] std::uint32_t extent(const Factor& factor) const;

  [[nodiscard]] std::uint32_t combination_in(std::span<const std::uint32_t> world,
                                             const Member& member) const {
    std::uint32_t combination = 0;
    for (const std::uint32_t cell : cells_of(member)) {
      combination = combination * cells[cell].literals.size + world[cell];
    }
    return combination;
  }

  // Calls visit(combination, value) for each in turn, with no_index where the member is outside.
  template <typename Visit>
  void for_each_combination(const Member& member, Visit&& visit) const {
    Pacer pacer;
    std::span<const Entry> left = entries_of(member);
    for (std::uint64_t at = 0, end = combinations(member); at < end; ++at, pacer.tick()) {
      const bool inside = !left.empty() && left.front().combination == at;
      visit(static_cast<std::uint32_t>(at), inside ? left.front().value : no_index);
      left = left.subspan(inside ? 1 : 0);
    }
  }

  // Calls visit(cell, literal) for each cell of a member's combination, the last cell first.
  template <typename Visit>
  void for_each_literal(const Member& member, std::uint32_t combination, Visit&& visit) const {
    for (std::uint32_t index = member.cells.end(); index-- > member.cells.first;) {
      const Range literals = cells[scopes[index]].literals;
      visit(scopes[index], literals.first + combination % literals.size);
      combination /= literals.size;
    }
  }

  [[nodiscard]] std::uint64_t combinations(const Member& member) const;
  // The factors of the instance that starts at this factor.
  [[nodiscard]] Range instance_at(std::uint32_t factor) const;
  // Depends on the numbers and the structure alone, not on where the rows stand in the table.
  [[nodiscard]] std::uint64_t fingerprint() const;

  // Building. A member joins the last factor; a factor starts a new instance unless told not to.
  std::uint32_t add_cell(RowId row, std::uint32_t column, std::uint32_t origin,
                         std::span<const double> weights);
  std::uint32_t add_rule(const Rule& rule);
  void add_factor(std::uint32_t rule, std::span<const Amount> values, bool same_instance = false);
  void add_member(RowId row, RowId other_row, std::span<const std::uint32_t> member_cells,
                  std::span<const Entry> member_entries);
  void clear();
};

inline std::uint32_t count_kept(Range literals, std::span<const std::uint8_t> kept) {
  return literals.size - static_cast<std::uint32_t>(std::ranges::count(literals.of(kept), 0));
}

inline double total_kept(Range literals, std::span<const std::uint8_t> kept,
                         std::span<const double> weights) {
  double total = 0;
  for (const std::uint32_t literal : literals) {
    total += kept[literal] != 0 ? weights[literal] : 0;
  }
  return total;
}

}  // namespace ucdb::engine
