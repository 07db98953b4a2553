// Parallel rows, as the presolve of an integer program finds them (Achterberg, Bixby, Gu, Rothberg
// and Weninger, "Presolve reductions in mixed integer programming", 2020).
//
// Each sum is written as base + unit * t, where t adds up whole numbers without a common divisor,
// each member's first is 0, and the first that is not 0 is positive. Sums with the same t are
// parallel.
//
// Invariant: bounds on t accept exactly the worlds that the bounds on the sum do.
#include "engine/infer/parallel_sums.hpp"

#include <algorithm>
#include <map>

#include "engine/model/amounts.hpp"
#include "engine/network/shares.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::infer {
namespace {

struct NormalForm {
  Amount base = 0;
  Amount unit = 0;
  Amount reach = 0;           // No t is further from 0.
  std::vector<Amount> shape;  // What must be equal for two sums to merge.
};

NormalForm normal_form(const Component& component, const Factor& factor) {
  const std::span<const Amount> amounts = component.amounts_of(factor);
  const auto can_stay_out = [&](const Member& member) {
    return member.entries.size < component.combinations(member);
  };
  const bool can_be_empty = std::ranges::all_of(component.members_of(factor), can_stay_out);
  // Soft sums merge only within an instance, where they share one penalty.
  NormalForm form{.shape{component.rule_of(factor).hard() ? -1 : Amount{factor.instance}}};
  std::vector<std::size_t> steps;
  for (const Member& member : component.members_of(factor)) {
    const std::span<const Entry> entries = component.entries_of(member);
    const Amount first = can_stay_out(member) ? 0 : amounts[entries.front().value];
    form.base += first;
    for (const Entry& entry : entries) {
      // Whether a group is empty depends on the entries that add nothing too.
      if (const Amount step = amounts[entry.value] - first; step != 0 || can_be_empty) {
        const std::span<const std::uint32_t> cells = component.cells_of(member);
        form.shape.insert(form.shape.end(), {member.cells.size, entry.combination, step});
        steps.push_back(form.shape.size() - 1);
        form.shape.insert(form.shape.end(), cells.begin(), cells.end());
        form.unit = common_divisor(step, form.unit);
      }
    }
    poll();
  }
  form.shape.push_back(can_be_empty ? 1 : 0);
  const auto leader =
      std::ranges::find_if(steps, [&](std::size_t at) { return form.shape[at] != 0; });
  form.unit = leader == steps.end() ? 1 : form.shape[*leader] > 0 ? form.unit : -form.unit;
  for (const std::size_t at : steps) {
    form.reach += magnitude(form.shape[at] /= form.unit);
  }
  return form;
}

// The least and the greatest t that the bounds accept.
std::pair<Amount, Amount> accepted(const NormalForm& form, const Bounds& bounds) {
  const Amount low = form.unit > 0 ? bounds.lowest - form.base : form.base - bounds.highest;
  const Amount high = form.unit > 0 ? bounds.highest - form.base : form.base - bounds.lowest;
  const Amount unit = magnitude(form.unit);
  return {std::max(-network::divide_down(-low, unit), -form.reach),
          std::min(network::divide_down(high, unit), form.reach)};
}

struct Merged {
  std::uint32_t factor;
  NormalForm form;
  std::pair<Amount, Amount> range;
  bool empty_passes;
  bool has_grown = false;
};

Rule rule_for(const Component& component, const Merged& merged) {
  Rule rule = component.rule_of(component.factors[merged.factor]);
  const auto [low, high] = merged.range;
  const NormalForm& form = merged.form;
  rule.bounds.empty_passes = merged.empty_passes;
  rule.bounds.lowest = low > high ? 1 : form.base + form.unit * (form.unit > 0 ? low : high);
  rule.bounds.highest = low > high ? 0 : form.base + form.unit * (form.unit > 0 ? high : low);
  return rule;
}

}  // namespace

std::optional<Component> merge_parallel_sums(const Component& component) {
  const auto is_candidate = [](const Rule& rule) {
    return rule.fold == Fold::sum && !rule.bounds.negated;
  };
  if (std::ranges::count_if(component.rules, is_candidate) < 2) {
    return std::nullopt;
  }
  std::map<std::vector<Amount>, Merged> sums;
  std::vector<bool> absorbed(component.factors.size());
  for (std::uint32_t index = 0; index < component.factors.size(); ++index) {
    const Rule& rule = component.rule_of(component.factors[index]);
    if (!is_candidate(rule)) {
      continue;
    }
    NormalForm form = normal_form(component, component.factors[index]);
    const auto [low, high] = accepted(form, rule.bounds);
    const auto [place, is_new] = sums.try_emplace(
        std::exchange(form.shape, {}),
        Merged{index, {form.base, form.unit}, {low, high}, rule.bounds.empty_passes});
    Merged& merged = place->second;
    merged.range = {std::max(merged.range.first, low), std::min(merged.range.second, high)};
    merged.empty_passes &= rule.bounds.empty_passes;
    merged.has_grown |= absorbed[index] = !is_new;
  }
  if (std::ranges::find(absorbed, true) == absorbed.end()) {
    return std::nullopt;
  }
  Component result = component;
  for (const auto& [shape, merged] : sums) {
    if (merged.has_grown) {
      result.factors[merged.factor].rule = result.add_rule(rule_for(component, merged));
    }
  }
  const std::vector<Factor> factors = std::exchange(result.factors, {});
  result.members.clear();
  result.scopes.clear();
  result.entries.clear();
  result.amounts.clear();
  std::uint32_t instance = no_index;
  for (std::uint32_t index = 0; index < factors.size(); ++index) {
    if (const Factor& factor = factors[index]; !absorbed[index]) {
      result.add_factor(factor.rule, component.amounts_of(factor),
                        std::exchange(instance, factor.instance) == factor.instance);
      for (const Member& member : component.members_of(factor)) {
        result.add_member(member.row, member.other_row, component.cells_of(member),
                          component.entries_of(member));
      }
    }
  }
  for (std::uint32_t cell = 0; cell < result.cells.size(); ++cell) {
    result.cells[cell].origin = cell;
  }
  return result;
}

}  // namespace ucdb::engine::infer
