// Undoes the one-hot encoding: finds at-most-one groups, and gives each a many-valued variable
// (Ansótegui and Manyà, "Mapping problems with finite-domain variables to problems with Boolean
// variables", 2004).
//
// Invariant: the worlds that keep the merged groups' rules are the merged component's worlds, one
// for one, with the same penalties and in proportion to their priors.
#include "engine/infer/merged_cells.hpp"

#include <algorithm>
#include <cmath>

#include "engine/support/algorithms.hpp"

namespace ucdb::engine::infer {
namespace {

// The priors of a merged cell must stay within a double's range.
constexpr double widest_log_odds = 300;

bool is_never_empty(const Component& whole, const Factor& factor) {
  return std::ranges::any_of(whole.members_of(factor), [&](const Member& member) {
    return member.entries.size == whole.combinations(member);
  });
}

// Whether adding 0 to the group is the same as staying out of it.
bool ignores_zeros(const Component& whole, const Factor& factor) {
  const Rule& rule = whole.rule_of(factor);
  return rule.fold == Fold::sum &&
         (rule.bounds.accepts(0) == rule.bounds.empty_passes || is_never_empty(whole, factor));
}

class Merger {
 public:
  explicit Merger(const Component& whole)
      : whole_(whole), noticed_(whole.priors.size()), groups_(whole.cells.size(), no_index) {
    result_.idle.assign(whole.cells.size(), no_index);
  }

  std::optional<MergedCells> run() {
    find_noticed();
    if (!choose_groups()) {
      return std::nullopt;
    }
    add_cells();
    result_.component.rules = whole_.rules;
    const Factor* last = nullptr;
    for (std::uint32_t index = 0; index < whole_.factors.size(); ++index, poll()) {
      if (const Factor& factor = whole_.factors[index]; !is_merged_[index]) {
        add_factor(factor, last != nullptr && last->instance == factor.instance);
        last = &factor;
      }
    }
    return std::move(result_);
  }

 private:
  void find_noticed() {
    for (const Factor& factor : whole_.factors) {
      const bool skips_zeros = ignores_zeros(whole_, factor);
      for (const Member& member : whole_.members_of(factor)) {
        const std::span<const std::uint32_t> cells = whole_.cells_of(member);
        if (cells.size() != 1) {
          for (const std::uint32_t cell : cells) {
            std::ranges::fill(whole_.cells[cell].literals.of(noticed_), 1);
          }
          continue;
        }
        for (const Entry& entry : whole_.entries_of(member)) {
          if (!skips_zeros || whole_.amounts_of(factor)[entry.value] != 0) {
            noticed_[whole_.cells[cells[0]].literals.first + entry.combination] = 1;
          }
        }
      }
      poll();
    }
  }

  // Or no_index unless the member's cell has just one, and each other value fills the group alone.
  [[nodiscard]] std::uint32_t idle_value(const Factor& factor, const Member& member) const {
    const Bounds& bounds = whole_.rule_of(factor).bounds;
    const Range literals = whole_.cells[whole_.cells_of(member)[0]].literals;
    const auto fills = [&](const Entry& entry) {
      const Amount amount = whole_.amounts_of(factor)[entry.value];
      return amount > 0 && bounds.accepts(amount) && 2 * amount > bounds.highest;
    };
    const auto [least, most] = std::ranges::minmax(literals.of(whole_.priors));
    const auto flags = literals.of(noticed_);
    const bool applies =
        count_kept(literals, noticed_) + 1 == literals.size &&
        std::ranges::count_if(whole_.entries_of(member), fills) + 1 == literals.size &&
        std::log(most) - std::log(least) < widest_log_odds;
    return applies ? static_cast<std::uint32_t>(&*std::ranges::find(flags, 0) - noticed_.data())
                   : no_index;
  }

  [[nodiscard]] bool is_exclusive(const Factor& factor) const {
    const Rule& rule = whole_.rule_of(factor);
    const auto fits = [&](const Member& member) {
      const auto adds = [&](const Entry& entry) {
        return whole_.amounts_of(factor)[entry.value] != 0;
      };
      return member.cells.size == 0 ? std::ranges::none_of(whole_.entries_of(member), adds)
                                    : idle_value(factor, member) != no_index;
    };
    return rule.fold == Fold::sum && rule.hard() && !rule.bounds.negated &&
           whole_.cells_of(factor).size() > 1 &&
           std::ranges::all_of(whole_.members_of(factor), fits);
  }

  // The groups that are left decide the width, so the rule with the most of them goes first.
  bool choose_groups() {
    std::vector<std::uint32_t> candidates;
    std::vector<std::int64_t> by_rule(whole_.rules.size());
    for (std::uint32_t index = 0; index < whole_.factors.size(); ++index, poll()) {
      if (is_exclusive(whole_.factors[index])) {
        candidates.push_back(index);
        ++by_rule[whole_.factors[index].rule];
      }
    }
    stable_sort_by(candidates,
                   [&](std::uint32_t index) { return -by_rule[whole_.factors[index].rule]; });
    is_merged_.resize(whole_.factors.size());
    for (const std::uint32_t index : candidates) {
      const Factor& factor = whole_.factors[index];
      is_merged_[index] = std::ranges::all_of(
          whole_.cells_of(factor), [&](std::uint32_t cell) { return groups_[cell] == no_index; });
      for (const Member& member : whole_.members_of(factor)) {
        if (is_merged_[index] && member.cells.size > 0) {
          groups_[whole_.cells_of(member)[0]] = index;
          result_.idle[whole_.cells_of(member)[0]] = idle_value(factor, member);
        }
      }
    }
    return !candidates.empty();
  }

  void add_cells() {
    result_.homes.assign(whole_.cells.size(), no_index);
    result_.targets.assign(whole_.priors.size(), no_index);
    for (std::uint32_t cell = 0; cell < whole_.cells.size(); ++cell, poll()) {
      if (result_.homes[cell] == no_index) {
        add_cell(cell);
      }
    }
    result_.sources = Buckets<>::by_key(result_.component.cells.size(), result_.homes);
  }

  void add_cell(std::uint32_t first) {
    Component& merged = result_.component;
    std::span<const std::uint32_t> cells(&first, 1);
    std::vector<double> weights;
    if (groups_[first] != no_index) {
      const Factor& factor = whole_.factors[groups_[first]];
      const Bounds& bounds = whole_.rule_of(factor).bounds;
      cells = whole_.cells_of(factor);
      weights.assign(
          (ignores_zeros(whole_, factor) ? bounds.accepts(0) : bounds.empty_passes) ? 1 : 0, 1);
    }
    for (const std::uint32_t cell : cells) {
      const std::uint32_t idle = result_.idle[cell];
      const double unit = idle == no_index ? 1 : whole_.priors[idle];
      result_.homes[cell] = size_of(merged.cells);
      result_.log_unit += std::log(unit);
      for (const std::uint32_t literal : whole_.cells[cell].literals) {
        if (literal != idle) {
          result_.targets[literal] = size_of(merged.priors) + size_of(weights);
          weights.push_back(whole_.priors[literal] / unit);
        }
      }
    }
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    std::ranges::for_each(weights, [&](double& weight) { weight /= total; });
    result_.log_unit += std::log(total);
    merged.add_cell(whole_.cells[first].row, whole_.cells[first].column, first, weights);
  }

  // Without its zeros, a group that was never empty can be, and then sums to 0.
  std::uint32_t rule_for(const Factor& factor) {
    Rule rule = whole_.rule_of(factor);
    if (!ignores_zeros(whole_, factor) || rule.bounds.empty_passes == rule.bounds.accepts(0)) {
      return factor.rule;
    }
    twins_.resize(whole_.rules.size(), no_index);
    if (twins_[factor.rule] == no_index) {
      rule.bounds.empty_passes = rule.bounds.accepts(0);
      twins_[factor.rule] = result_.component.add_rule(rule);
    }
    return twins_[factor.rule];
  }

  void add_factor(const Factor& factor, bool same_instance) {
    Component& merged = result_.component;
    merged.add_factor(rule_for(factor), whole_.amounts_of(factor), same_instance);
    std::vector<std::uint32_t> cells;
    // The members of one set become one. Their entries' combinations are merged literals here.
    std::vector<std::pair<std::uint32_t, Entry>> offers;
    for (const Member& member : whole_.members_of(factor)) {
      const std::span<const std::uint32_t> own = whole_.cells_of(member);
      if (own.size() != 1 || groups_[own[0]] == no_index) {
        cells.clear();
        std::ranges::transform(own, std::back_inserter(cells),
                               [&](std::uint32_t cell) { return result_.homes[cell]; });
        merged.add_member(member.row, member.other_row, cells, whole_.entries_of(member));
        continue;
      }
      for (const Entry& entry : whole_.entries_of(member)) {
        const std::uint32_t literal = whole_.cells[own[0]].literals.first + entry.combination;
        if (result_.targets[literal] != no_index) {
          offers.push_back({result_.homes[own[0]], {result_.targets[literal], entry.value}});
        }
      }
    }
    sort_by(offers, [](const auto& offer) { return offer.second.combination; });
    const auto same_cell = [](const auto& one, const auto& other) {
      return one.first == other.first;
    };
    std::vector<Entry> entries;
    for_each_run(offers, same_cell, [&](const auto& run) {
      const Cell& cell = merged.cells[run.front().first];
      entries.clear();
      for (const auto& [home, entry] : run) {
        entries.push_back({entry.combination - cell.literals.first, entry.value});
      }
      merged.add_member(cell.row, no_row, {&run.front().first, 1}, entries);
    });
  }

  const Component& whole_;
  Kept noticed_;                       // By literal: whether it is not idle.
  std::vector<std::uint32_t> groups_;  // By cell: the factor of its set.
  std::vector<bool> is_merged_;        // By factor.
  std::vector<std::uint32_t> twins_;   // By rule.
  MergedCells result_;
};

}  // namespace

std::optional<MergedCells> MergedCells::of(const Component& whole) {
  const auto has_a_bound = [](const Rule& rule) {
    return rule.fold == Fold::sum && rule.hard() && rule.bounds.highest < unbounded;
  };
  return std::ranges::any_of(whole.rules, has_a_bound) ? Merger(whole).run() : std::nullopt;
}

World MergedCells::spread(const Component& whole, const World& world) const {
  World own;
  for (std::uint32_t cell = 0; cell < whole.cells.size(); ++cell) {
    const Range literals = whole.cells[cell].literals;
    const std::uint32_t chosen = component.cells[homes[cell]].literals.first + world[homes[cell]];
    const auto value = static_cast<std::uint32_t>(std::ranges::find(literals.of(targets), chosen) -
                                                  literals.of(targets).begin());
    own.push_back(value < literals.size ? value : idle[cell] - literals.first);
  }
  return own;
}

}  // namespace ucdb::engine::infer
