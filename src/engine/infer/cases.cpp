// Cutset conditioning (Pearl 1986) on the row that a sum is compared with, and then on the ranges
// of the sum that are accepted. Each call takes one step, and propagation clears up between them.
//
// Invariant: the weighted cases add up to the whole in every world.
#include "engine/infer/cases.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <tuple>

#include "engine/model/amounts.hpp"
#include "engine/network/shares.hpp"
#include "engine/split/excerpt.hpp"
#include "engine/split/forbid.hpp"
#include "engine/support/algorithms.hpp"

namespace ucdb::engine::infer {
namespace {

// Fewer rows cost the other exact methods little.
constexpr std::uint32_t fewest_summed_rows = 8;
constexpr std::uint64_t most_pinned_cases = 64;

// The sums of one instance, whose members all have the judged row as their other row.
struct Comparison {
  RowId row = no_row;
  std::vector<std::uint32_t> factors;
};

Comparison find_comparison(const Component& component) {
  // Groups may look up one row. Only soft factors keep their instance when a component is cut.
  std::map<std::tuple<RowId, std::uint32_t, std::uint32_t>, std::vector<std::uint32_t>> sums;
  for (std::uint32_t index = 0; index < component.factors.size(); ++index) {
    const Factor& factor = component.factors[index];
    if (component.rule_of(factor).fold == Fold::sum && factor.members.size >= fewest_summed_rows &&
        2 * component.cells_of(factor).size() >= component.cells.size()) {
      const RowId row =
          std::ranges::min(component.members_of(factor), {}, &Member::other_row).other_row;
      const Rule& rule = component.rule_of(factor);
      sums[{row, rule.constraint, rule.hard() ? no_index : factor.instance}].push_back(index);
    }
  }
  for (auto& [owner, factors] : sums) {
    if (std::get<0>(owner) != no_row && factors.size() > 1) {
      return {std::get<0>(owner), std::move(factors)};
    }
  }
  return {};
}

Component without_factors(const Component& component, std::span<const std::uint32_t> dropped) {
  std::vector<std::uint32_t> factors;
  std::vector<std::uint32_t> members;
  for (std::uint32_t index = 0; index < component.factors.size(); ++index) {
    if (!std::ranges::binary_search(dropped, index)) {
      factors.push_back(index);
      const Range own = component.factors[index].members;
      std::ranges::copy(counting(own.size, own.first), std::back_inserter(members));
    }
  }
  return split::excerpt(component, factors, members, {0, size_of(component.cells)});
}

// A soft instance is a hard one in part, and else none.
std::vector<Case> hard_or_none(const Component& component, const Factor& one) {
  const auto first = std::ranges::find(component.factors, one.instance, &Factor::instance);
  const Range instance = component.instance_at(first - component.factors.begin());
  const double penalty = component.rule_of(one).penalty;
  std::vector<Case> cases{
      {component, std::log1p(-penalty), {}},
      {without_factors(component, counting(instance.size, instance.first)), std::log(penalty), {}}};
  Component& hard = cases.front().component;
  for (Factor& factor : instance.of(hard.factors)) {
    Rule rule = hard.rule_of(factor);
    rule.penalty = 0;
    factor.rule = hard.add_rule(rule);
  }
  return cases;
}

std::vector<Case> each_combination(const Component& component,
                                   std::span<const std::uint32_t> cells) {
  std::vector<Case> cases{{component, 0, {}}};
  for (const std::uint32_t cell : cells) {
    const Range literals = component.cells[cell].literals;
    if (cases.size() * literals.size > most_pinned_cases) {
      return {};
    }
    for (const Case& earlier : std::exchange(cases, {})) {
      for (std::uint32_t value = 0; value < literals.size; ++value) {
        std::vector<std::uint32_t> others = counting(literals.size);
        std::erase(others, value);
        Case& one = cases.emplace_back(earlier);
        split::forbid(one.component, {}, {&cell, 1}, others);
        one.pinned.push_back(literals.first + value);
      }
    }
  }
  return cases;
}

// The members that have cells, and their amounts entry by entry.
struct Addends {
  const Factor* factor;
  Amount base = 0;  // Of the others.
  bool has_others = false;
  std::vector<const Member*> members;
  std::vector<Amount> amounts;
  Amount size = 0;  // The total of their magnitudes.
  // Each amount is scale * t + step, where t is the plainest factor's.
  Amount scale = 1;
  Amount step = 0;
};

Addends addends_of(const Component& component, const Factor& factor) {
  Addends addends{&factor};
  for (const Member& member : component.members_of(factor)) {
    for (const Entry& entry : component.entries_of(member)) {
      const Amount amount = component.amounts_of(factor)[entry.value];
      if (member.cells.size == 0) {
        addends.base += amount;
        addends.has_others = true;
      } else {
        addends.amounts.push_back(amount);
        addends.size += magnitude(amount);
      }
    }
    if (member.cells.size > 0) {
      addends.members.push_back(&member);
    }
  }
  return addends;
}

// Sets the scale and the step, if the amounts are the same or count the rows below the total.
bool follows(const Component& component, Addends& addends, const Addends& plainest) {
  const auto is_alike = [&](const Member* one, const Member* other) {
    return std::ranges::equal(component.cells_of(*one), component.cells_of(*other)) &&
           std::ranges::equal(component.entries_of(*one), component.entries_of(*other), {},
                              &Entry::combination, &Entry::combination);
  };
  if (!std::ranges::equal(addends.members, plainest.members, is_alike)) {
    return false;
  }
  const auto leader = std::ranges::find_if(plainest.amounts, [](Amount t) { return t != 0; });
  if (addends.amounts != plainest.amounts && leader != plainest.amounts.end()) {
    addends.step = 1;
    addends.scale = (addends.amounts[leader - plainest.amounts.begin()] - 1) / *leader;
  }
  return addends.scale > 0 &&
         std::ranges::equal(addends.amounts, plainest.amounts, [&](Amount own, Amount t) {
           return (own - addends.step) % addends.scale == 0 &&
                  (own - addends.step) / addends.scale == t;
         });
}

class Ranges {
 public:
  Ranges(const Component& component, std::span<const std::uint32_t> factors)
      : component_(component), factors_(factors) {
    for (const std::uint32_t index : factors) {
      sums_.push_back(addends_of(component, component.factors[index]));
    }
    plainest_ = std::ranges::min(sums_, {}, &Addends::size);
  }

  // One case for each range of the total that is accepted where some row is there, and one for
  // none.
  std::vector<Case> cases() {
    if (!std::ranges::all_of(sums_,
                             [&](Addends& sum) { return follows(component_, sum, plainest_); })) {
      return {};
    }
    const std::vector<Amount> starts = turning_points();
    std::vector<Bounds> accepted;
    for (std::size_t at = 0; at + 1 < starts.size(); ++at) {
      const std::optional<bool> verdict = accepts(starts[at], starts[at + 1] - 1);
      if (!verdict) {
        return {};
      }
      if (*verdict && !accepted.empty() && accepted.back().highest + 1 == starts[at]) {
        accepted.back().highest = starts[at + 1] - 1;
      } else if (*verdict) {
        accepted.push_back({starts[at], starts[at + 1] - 1, false, false});
      }
    }
    const Component rest = without_factors(component_, factors_);
    std::vector<Case> cases;
    for (const Bounds& bounds : accepted) {
      add_sum(cases.emplace_back(Case{rest, 0, {}}).component, bounds);
    }
    if (accepts_no_row()) {
      forbid_every_row(cases.emplace_back(Case{rest, 0, {}}).component);
    }
    return cases;
  }

 private:
  [[nodiscard]] std::vector<Amount> turning_points() const {
    std::vector<Amount> starts{-plainest_.size, plainest_.size + 1};
    for (const Addends& sum : sums_) {
      const Bounds& bounds = component_.rule_of(*sum.factor).bounds;
      for (const Amount bound : {bounds.lowest, bounds.highest}) {
        const Amount total = network::divide_down(bound - sum.base, sum.scale);
        if (magnitude(total) <= plainest_.size) {
          starts.insert(starts.end(), {total, total + 1});
        }
      }
    }
    sort_unique(starts);
    return starts;
  }

  // Nothing if that depends on more than the total.
  [[nodiscard]] std::optional<bool> accepts(Amount least, Amount most) const {
    std::optional<bool> verdict = true;
    for (const Addends& sum : sums_) {
      const Bounds& bounds = component_.rule_of(*sum.factor).bounds;
      const Amount low = sum.base + sum.scale * least + sum.step;
      const Amount high = sum.base + sum.scale * most + sum.step * size_of(sum.members);
      if (!bounds.accepts_some(low, high)) {
        return false;
      }
      if (bounds.rejects_some(low, high)) {
        verdict.reset();
      }
    }
    return verdict;
  }

  [[nodiscard]] bool accepts_no_row() const {
    return std::ranges::all_of(sums_, [&](const Addends& sum) {
      const Bounds& bounds = component_.rule_of(*sum.factor).bounds;
      return sum.has_others ? bounds.accepts(sum.base) : bounds.empty_passes;
    });
  }

  void add_sum(Component& part, const Bounds& bounds) const {
    Rule rule = component_.rule_of(*plainest_.factor);
    rule.bounds = bounds;
    part.add_factor(part.add_rule(rule), component_.amounts_of(*plainest_.factor));
    for (const Member* member : plainest_.members) {
      part.add_member(member->row, member->other_row, component_.cells_of(*member),
                      component_.entries_of(*member));
    }
  }

  void forbid_every_row(Component& part) const {
    for (const Member* member : plainest_.members) {
      std::vector<std::uint32_t> inside(member->entries.size);
      std::ranges::transform(component_.entries_of(*member), inside.begin(), &Entry::combination);
      split::forbid(part, {}, component_.cells_of(*member), inside);
    }
  }

  const Component& component_;
  std::span<const std::uint32_t> factors_;
  std::vector<Addends> sums_;
  Addends plainest_{};
};

}  // namespace

std::vector<Case> cases_of(const Component& component) {
  const Comparison comparison = find_comparison(component);
  if (comparison.factors.empty()) {
    return {};
  }
  if (const Factor& first = component.factors[comparison.factors.front()];
      !component.rule_of(first).hard()) {
    return hard_or_none(component, first);
  }
  std::vector<std::uint32_t> own_cells;
  for (const std::uint32_t index : comparison.factors) {
    std::ranges::copy_if(
        component.cells_of(component.factors[index]), std::back_inserter(own_cells),
        [&](std::uint32_t cell) { return component.cells[cell].row == comparison.row; });
  }
  sort_unique(own_cells);
  return own_cells.empty() ? Ranges(component, comparison.factors).cases()
                           : each_combination(component, own_cells);
}

}  // namespace ucdb::engine::infer
