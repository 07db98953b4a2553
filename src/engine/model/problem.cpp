#include "engine/model/problem.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "engine/support/index.hpp"

namespace ucdb::engine {

RuleId Problem::add_rule(const Rule& rule) {
  rules_.push_back({rule, {}, 0, {}, {}});
  return size_of(rules_) - 1;
}

CellId Problem::add_cell(RowId row, std::uint32_t column, std::span<const double> weights) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  cells_.push_back({row, column, size_of(priors_), size_of(weights)});
  for (const double weight : weights) {
    priors_.push_back(std::max(weight / total, std::numeric_limits<double>::denorm_min()));
  }
  return size_of(cells_) - 1;
}

std::uint32_t Problem::add_scope(RowId row, RowId other_row, std::span<const CellId> cells) {
  scopes_.push_back({row, other_row, size_of(scope_cells_), size_of(cells)});
  scope_cells_.insert(scope_cells_.end(), cells.begin(), cells.end());
  return size_of(scopes_) - 1;
}

void Problem::forbid(RuleId rule, std::uint32_t group, RowId row, RowId other_row,
                     std::span<const CellId> cells, std::span<const std::uint32_t> combinations) {
  if (combinations.empty()) {
    return;
  }
  const std::uint32_t scope = add_scope(row, other_row, cells);
  for (const std::uint32_t combination : combinations) {
    rules_[rule].occurrences.push_back({group, 0, scope, combination});
  }
}

void Problem::contribute(RuleId rule, RowId row, std::span<const CellId> cells,
                         std::span<const Outcome> outcomes) {
  if (outcomes.empty()) {
    return;
  }
  std::vector<Occurrence>& occurrences = rules_[rule].occurrences;
  const auto is_like_first = [&](const Outcome& outcome) {
    return outcome.group == outcomes[0].group && outcome.value == outcomes[0].value;
  };
  std::uint64_t combinations = 1;
  for (const CellId cell : cells) {
    combinations *= cells_[cell].size;
  }
  // Cells that make no difference link nothing.
  if (outcomes.size() == combinations && std::ranges::all_of(outcomes, is_like_first)) {
    occurrences.push_back({outcomes[0].group, outcomes[0].value, row, Occurrence::certain});
    return;
  }
  const std::uint32_t scope = add_scope(row, no_row, cells);
  for (const Outcome& outcome : outcomes) {
    occurrences.push_back({outcome.group, outcome.value, scope, outcome.combination});
  }
}

std::uint32_t Problem::add_group(RuleId rule, const OwnGroup& group) {
  rules_[rule].own_groups.push_back(group);
  return rules_[rule].fixed_groups++;
}

void Problem::add_member(RuleId rule, RowId row, RowId other_row, std::span<const CellId> cells,
                         std::span<const Outcome> outcomes) {
  if (outcomes.empty()) {
    return;
  }
  const std::uint32_t scope = add_scope(row, other_row, cells);
  for (const Outcome& outcome : outcomes) {
    rules_[rule].occurrences.push_back({outcome.group, outcome.value, scope, outcome.combination});
  }
}

void Problem::clear_rows() {
  for (GroundRule& rule : rules_) {
    rule.occurrences.clear();
    rule.fixed_groups -= size_of(rule.own_groups);
    rule.own_groups.clear();
  }
  cells_.clear();
  priors_.clear();
  scopes_.clear();
  scope_cells_.clear();
}

}  // namespace ucdb::engine
