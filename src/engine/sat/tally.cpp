#include "engine/sat/tally.hpp"

#include <algorithm>
#include <utility>

#include "engine/model/amounts.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::sat {
namespace {

Amount distance_to(const Bounds& bounds, Amount result) {
  if (bounds.negated) {
    return std::min(result - bounds.lowest, bounds.highest - result) + 1;
  }
  return std::max(bounds.lowest - result, result - bounds.highest);
}

double typical_amount(std::span<const Amount> amounts) {
  double total = 0;
  double count = 0;
  for (const Amount amount : amounts) {
    total += static_cast<double>(magnitude(amount));
    count += amount != 0 ? 1 : 0;
  }
  return count == 0 ? 1 : total / count;
}

}  // namespace

Tally::Tally(const HardRules& rules, World world)
    : rules_(rules),
      component_(rules.component),
      world_(std::move(world)),
      exempt_(rules.bindings.size()),
      values_(component_.members.size(), no_index),
      counts_(component_.amounts.size()),
      order_(counting(values_.size())),
      places_(order_),
      groups_(component_.factors.size()) {
  index_wide_cells();
  for (const std::uint32_t index : rules.factors) {
    const Factor& factor = component_.factors[index];
    if (component_.rule_of(factor).fold == Fold::sum) {
      groups_[index].unit = typical_amount(component_.amounts_of(factor));
    }
    for (const std::uint32_t member : factor.members) {
      refresh_member(member);
    }
    refresh_group(index);
    UCDB_ASSERT((strain(index) > 0) == violated(component_, factor, world_));
  }
}

void Tally::index_wide_cells() {
  std::vector<std::uint32_t> wide = counting(component_.cells.size());
  std::erase_if(wide, [&](std::uint32_t cell) { return !is_wide(cell); });
  const std::size_t literals = wide.empty() ? 0 : component_.priors.size();
  members_of_literal_ = Buckets<>(literals, [&](auto put) {
    std::vector<std::uint32_t> last_member(literals, no_index);
    for (const std::uint32_t cell : wide) {
      for (const std::uint32_t index : rules_.members_of_cell[cell]) {
        const auto note = [&](std::uint32_t at, std::uint32_t literal) {
          if (at == cell && std::exchange(last_member[literal], index) != index) {
            put(literal, index);
          }
        };
        for (const Entry& entry : component_.entries_of(component_.members[index])) {
          component_.for_each_literal(component_.members[index], entry.combination, note);
          pacer_.tick();
        }
      }
    }
  });
}

double Tally::set(Change change) {
  const std::uint32_t cells = size_of(world_);
  const std::uint32_t old =
      change.variable < cells ? world_[change.variable] : exempt_[change.variable - cells];
  if (old == change.value) {
    return 0;
  }
  journal_.push_back({change.variable, old});
  return apply(change);
}

void Tally::place(std::uint32_t member, const Entry& entry) {
  component_.for_each_literal(component_.members[member], entry.combination,
                              [&](std::uint32_t cell, std::uint32_t literal) {
                                set({cell, literal - component_.cells[cell].literals.first});
                              });
}

void Tally::undo(std::size_t mark) {
  for (; journal_.size() > mark; journal_.pop_back()) {
    apply(journal_.back());
  }
}

std::vector<Tally::Change> Tally::changes_since(std::size_t mark) const {
  const std::uint32_t cells = size_of(world_);
  std::vector<Change> changes;
  for (const Change& old : std::span(journal_).subspan(mark)) {
    changes.push_back({old.variable, old.variable < cells ? world_[old.variable]
                                                          : exempt_[old.variable - cells]});
  }
  return changes;
}

double Tally::apply(Change change) {
  if (change.variable >= world_.size()) {
    const BindingId binding = change.variable - size_of(world_);
    exempt_[binding] = static_cast<std::uint8_t>(change.value);
    const std::span<const std::uint32_t> held = rules_.held_by(binding);
    return rules_.is_group(binding) ? refresh_group(held.front()) : refresh_members(held);
  }
  const std::uint32_t old = std::exchange(world_[change.variable], change.value);
  if (!is_wide(change.variable)) {
    return refresh_members(rules_.members_of_cell[change.variable]);
  }
  const std::uint32_t first = component_.cells[change.variable].literals.first;
  const double by_leaving = refresh_members(members_of_literal_[first + old]);
  return by_leaving + refresh_members(members_of_literal_[first + change.value]);
}

double Tally::refresh_members(std::span<const std::uint32_t> members) {
  double added = 0;
  for (const std::uint32_t member : members) {
    added += refresh_member(member);
  }
  return added;
}

double Tally::refresh_member(std::uint32_t member) {
  ++work_;
  pacer_.tick();
  const Entry* entry = rules_.member_flagged(member, exempt_)
                           ? nullptr
                           : contribution(component_, component_.members[member], world_);
  const std::uint32_t value = entry == nullptr ? no_index : entry->value;
  if (value == values_[member]) {
    return 0;
  }
  count(member, false);
  values_[member] = value;
  count(member, true);
  return refresh_group(rules_.factor_of[member]);
}

void Tally::count(std::uint32_t member, bool entering) {
  if (values_[member] == no_index) {
    return;
  }
  const Factor& factor = component_.factors[rules_.factor_of[member]];
  const Rule& rule = component_.rule_of(factor);
  Group& group = groups_[rules_.factor_of[member]];
  const int step = entering ? 1 : -1;
  group.contributors += step;
  bool loads = true;
  if (rule.fold != Fold::forbid) {
    const std::uint32_t slot = factor.values.first + values_[member];
    const Amount amount = component_.amounts[slot];
    const std::int64_t others = entering ? counts_[slot]++ : --counts_[slot];
    group.squares += step * (2 * others + 1);
    if (rule.fold == Fold::maximum) {
      group.sides[side_of(rule.bounds, amount)] += step;
    } else if (rule.fold == Fold::sum || (rule.fold == Fold::distinct && others == 0)) {
      group.total += entering ? amount : -amount;
    }
    loads = rule.fold != Fold::sum || amount != 0;
  }
  if (loads) {
    const std::uint32_t edge = factor.members.first + (entering ? group.loaded++ : --group.loaded);
    const std::uint32_t other = order_[edge];
    std::swap(order_[edge], order_[places_[member]]);
    std::swap(places_[other], places_[member]);
  }
}

double Tally::refresh_group(std::uint32_t factor) {
  Group& group = groups_[factor];
  const double old = std::exchange(group.strain, measure(factor));
  if (group.strain > 0 && group.place == no_index) {
    group.place = size_of(broken_);
    broken_.push_back(factor);
  } else if (group.strain == 0 && group.place != no_index) {
    groups_[broken_.back()].place = group.place;
    broken_[group.place] = broken_.back();
    broken_.pop_back();
    group.place = no_index;
  }
  return group.strain - old;
}

double Tally::measure(std::uint32_t factor) const {
  const Rule& rule = component_.rule_of(component_.factors[factor]);
  const Group& group = groups_[factor];
  const std::uint64_t contributors = group.contributors;
  if (rules_.group_flagged(factor, exempt_) || (contributors == 0 && may_be_empty(rule))) {
    return 0;
  }
  const auto [below, within, above] = group.sides;
  switch (rule.fold) {
    case Fold::forbid:
      return 1;
    case Fold::agree:
      return static_cast<double>(contributors * contributors - group.squares) /
             static_cast<double>(contributors);
    case Fold::maximum:
      if (rule.bounds.negated && contributors > 0) {
        return above == 0 ? within : 0;
      }
      return above + (within == 0 && (below > 0 || above == 0) ? 1 : 0);
    case Fold::sum:
    case Fold::distinct:
      break;
  }
  if (rule.bounds.accepts(group.total)) {
    return contributors == 0 ? 1 : 0;
  }
  return tuning::least_strain +
         static_cast<double>(distance_to(rule.bounds, group.total)) / group.unit;
}

std::uint32_t Tally::company_of(std::uint32_t member) const {
  const Range values = component_.factors[rules_.factor_of[member]].values;
  return values.size == 0 ? 1 : counts_[values.first + values_[member]];
}

bool Tally::is_suspect(std::uint32_t member) const {
  const std::uint32_t factor = rules_.factor_of[member];
  if (component_.rule_of(component_.factors[factor]).fold != Fold::agree) {
    return true;
  }
  const Group& group = groups_[factor];
  return values_[member] != no_index &&
         std::uint64_t{company_of(member)} * group.contributors <= group.squares;
}

std::array<std::span<const std::uint32_t>, 2> Tally::members_by_load(std::uint32_t factor) const {
  const std::span<const std::uint32_t> members = component_.factors[factor].members.of(order_);
  return {members.first(groups_[factor].loaded), members.subspan(groups_[factor].loaded)};
}

}  // namespace ucdb::engine::sat
