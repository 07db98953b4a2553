// A grounded table, or a batch of its rows: the uncertain cells, and what each row contributes to
// each rule under each combination of its cells' values. Flat, since it may hold millions of rows.
//
// A combination numbers the values of a list of cells in mixed radix, the last cell fastest.
// A literal is one alternative of one cell. A cell's alternatives come in order of value.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "engine/model/rule.hpp"

namespace ucdb::engine {

using CellId = std::uint32_t;
using RuleId = std::uint32_t;

class Problem {
 public:
  // Under this combination the row falls in this group with this value. Both are dense codes.
  struct Outcome {
    std::uint32_t combination;
    std::uint32_t group;
    std::uint32_t value;
  };

  struct Cell {
    RowId row;
    std::uint32_t column;
    std::uint32_t first;  // Its first literal.
    std::uint32_t size;
  };

  // The cells that decide what a row, or a denied pair of rows, contributes.
  struct Scope {
    RowId row;
    RowId other_row;
    std::uint32_t first;
    std::uint32_t size;
  };

  // A stored outcome. A row without uncertain cells has no Scope: `scope` is then the row itself.
  struct Occurrence {
    static constexpr std::uint32_t certain = UINT32_MAX;
    std::uint32_t group;
    std::uint32_t value;
    std::uint32_t scope;
    std::uint32_t combination;
  };

  // A group whose limit comes from the data, and which may be one of several in its instance.
  struct OwnGroup {
    Bounds bounds;
    std::uint32_t instance;  // Takes the place of the group's code. It never falls as that rises.
  };

  struct GroundRule {
    Rule rule;
    std::vector<Amount> amounts;     // By value code, for sum, maximum and distinct.
    std::uint32_t fixed_groups = 0;  // Groups below this code exist even if no row names them.
    std::vector<Occurrence> occurrences;
    std::vector<OwnGroup> own_groups;  // By group code, or empty. They replace Rule::bounds.
  };

  // Add rules in order of constraint. The rules of one constraint share their group codes, and a
  // group is one instance: it costs one penalty however many of the rules it breaks. A set
  // constraint is one instance as a whole.
  RuleId add_rule(const Rule& rule);

  // Add cells in order of row, then column. The weights are rescaled to 1.
  CellId add_cell(RowId row, std::uint32_t column, std::span<const double> weights);

  // For Fold::forbid: the combinations, ascending, that violate the rule. Without cells, the one
  // combination is 0. The group is the row; for a denial, the pair's rank in order of rows.
  void forbid(RuleId rule, std::uint32_t group, RowId row, RowId other_row,
              std::span<const CellId> cells, std::span<const std::uint32_t> combinations);

  // For the other folds, once per rule and row, in order of row. Outcomes ascend by combination;
  // under one that is not listed the row is in no group. Give out group codes in order of first
  // appearance, or of value, so that unrelated rows cannot reorder them.
  void contribute(RuleId rule, RowId row, std::span<const CellId> cells,
                  std::span<const Outcome> outcomes);

  // For a rule with own groups: starts the next one, and then adds its members in order of row.
  // The outcomes name the group that was returned. Exempting either row takes a member out, so the
  // row that an instance judges is the other row of all its members.
  std::uint32_t add_group(RuleId rule, const OwnGroup& group);
  void add_member(RuleId rule, RowId row, RowId other_row, std::span<const CellId> cells,
                  std::span<const Outcome> outcomes);

  // Amounts, bounds and fixed groups may be set after the last row, when their scale is known.
  GroundRule& rule(RuleId rule) { return rules_[rule]; }

  // Forgets the rows and keeps the rules and the memory, for the next batch.
  void clear_rows();

  [[nodiscard]] std::span<const GroundRule> rules() const { return rules_; }
  [[nodiscard]] std::span<const Cell> cells() const { return cells_; }
  [[nodiscard]] std::span<const double> priors() const { return priors_; }
  [[nodiscard]] const Scope& scope(std::uint32_t index) const { return scopes_[index]; }
  [[nodiscard]] std::span<const CellId> cells_of(const Scope& scope) const {
    return {scope_cells_.data() + scope.first, scope.size};
  }

  // The rows whose dropped values and changed cells a summary counts: in a family, one table's.
  void count_only(RowId first, RowId end) { counted_ = {first, end}; }
  [[nodiscard]] bool is_counted(RowId row) const {
    return counted_.first <= row && row < counted_.second;
  }

 private:
  std::uint32_t add_scope(RowId row, RowId other_row, std::span<const CellId> cells);

  std::vector<GroundRule> rules_;
  std::vector<Cell> cells_;
  std::vector<double> priors_;
  std::vector<Scope> scopes_;
  std::vector<CellId> scope_cells_;
  std::pair<RowId, RowId> counted_{0, no_row};
};

}  // namespace ucdb::engine
