// A table of one integer column, whose rows list equally likely values, under simple constraints.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "support/random_problem.hpp"

namespace ucdb::engine::testing {

class Table {
 public:
  using Rows = std::vector<std::vector<int>>;

  explicit Table(Rows rows) : rows_(std::move(rows)), cells_(rows_.size()) {
    for (RowId row = 0; row < rows_.size(); ++row) {
      largest_ = std::max(largest_, std::ranges::max(rows_[row]));
      if (rows_[row].size() > 1) {
        cells_[row] = {problem_.add_cell(row, 0, std::vector<double>(rows_[row].size(), 1))};
      }
    }
  }

  Table& unique() { return at_most_per_value(1); }
  Table& at_most_per_value(int rows) { return count_per_value({-unbounded, rows}, 0); }
  Table& covers(std::uint32_t values) {
    return count_per_value({1, unbounded, false, false}, values);
  }
  Table& all_agree() {
    add_groups({{}, Fold::agree, Kind::dependency}, false);
    return *this;
  }
  Table& sum(const Bounds& bounds, Amount scale = 1) {
    Problem::GroundRule& rule = add_groups({bounds, Fold::sum, Kind::aggregate}, false);
    for (int value = 0; value <= largest_; ++value) {
      rule.amounts.push_back(value * scale);
    }
    return *this;
  }

  // Every row must have the same values.
  Table& deny_equal_pairs() {
    const RuleId rule = add_rule({{}, Fold::forbid, Kind::denial});
    std::vector<std::uint32_t> equal;
    for (std::uint32_t value = 0; value < rows_[0].size(); ++value) {
      equal.push_back(value * (rows_[0].size() + 1));
    }
    for (RowId first = 0, pair = 0; first < rows_.size(); ++first) {
      for (RowId second = first + 1; second < rows_.size(); ++second) {
        const std::vector<CellId> cells{cells_[first][0], cells_[second][0]};
        problem_.forbid(rule, pair++, first, second, cells, equal);
      }
    }
    return *this;
  }

  std::vector<Component> components() { return components_of(problem_); }
  Component component() {
    std::vector<Component> all = components();
    if (all.size() != 1) {
      throw std::logic_error("the table is not one component");
    }
    return std::move(all.front());
  }

 private:
  RuleId add_rule(Rule rule) {
    rule.level = Level::relation;
    rule.constraint = problem_.rules().size();
    return problem_.add_rule(rule);
  }

  Problem::GroundRule& add_groups(const Rule& rule, bool by_value) {
    const RuleId id = add_rule(rule);
    for (RowId row = 0; row < rows_.size(); ++row) {
      std::vector<Problem::Outcome> outcomes;
      for (std::uint32_t index = 0; index < rows_[row].size(); ++index) {
        const auto value = static_cast<std::uint32_t>(rows_[row][index]);
        outcomes.push_back({index, by_value ? value : 0, by_value ? 0 : value});
      }
      problem_.contribute(id, row, cells_[row], outcomes);
    }
    return problem_.rule(id);
  }

  Table& count_per_value(const Bounds& bounds, std::uint32_t fixed_groups) {
    Problem::GroundRule& rule = add_groups({bounds, Fold::sum, Kind::aggregate}, true);
    rule.amounts = {1};
    rule.fixed_groups = fixed_groups;
    return *this;
  }

  Rows rows_;
  std::vector<std::vector<CellId>> cells_;
  int largest_ = 0;
  Problem problem_;
};

}  // namespace ucdb::engine::testing
