// Cardinality constraints, with the lower bounds that the pigeonhole principle implies: nine cells
// that share nine values use every one, which a search needs to be told.
//
// Invariant: every consistent world keeps to every group.
#include "engine/estimate/literal_groups.hpp"

#include <algorithm>

#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::estimate {

LiteralGroups::LiteralGroups(const Component& component) {
  std::uint32_t first_of_rule = 0;
  for (std::uint32_t index = 0; index < component.factors.size(); ++index) {
    const Factor& factor = component.factors[index];
    const Rule& rule = component.rule_of(factor);
    const bool is_said = rule.hard() && (rule.fold == Fold::forbid ? add_table(component, factor)
                                                                   : add_count(component, factor));
    other_factors += is_said ? 0 : 1;
    if (index + 1 == component.factors.size() || component.factors[index + 1].rule != factor.rule) {
      if (rule.fold == Fold::sum) {
        tighten(component, first_of_rule);
      }
      first_of_rule = size_of(groups);
    }
    poll();
  }
  groups_of = Buckets<>(component.priors.size(), [&](auto put) {
    for (std::uint32_t group = 0; group < groups.size(); ++group) {
      for (const std::uint32_t literal : groups[group].literals.of(members)) {
        put(literal, group);
      }
    }
  });
}

bool LiteralGroups::add_table(const Component& component, const Factor& factor) {
  for (const Member& member : component.members_of(factor)) {
    for (const Entry& entry : component.entries_of(member)) {
      groups.push_back(
          {{size_of(members), member.cells.size}, 0, static_cast<int>(member.cells.size) - 1});
      component.for_each_literal(
          member, entry.combination,
          [&](std::uint32_t, std::uint32_t literal) { members.push_back(literal); });
    }
  }
  return true;
}

bool LiteralGroups::add_count(const Component& component, const Factor& factor) {
  const Rule& rule = component.rule_of(factor);
  const auto is_count = [](Amount amount) { return amount == 0 || amount == 1; };
  const auto is_narrow = [](const Member& member) { return member.cells.size <= 1; };
  if (rule.fold != Fold::sum || rule.bounds.negated ||
      !std::ranges::all_of(component.amounts_of(factor), is_count) ||
      !std::ranges::all_of(component.members_of(factor), is_narrow)) {
    return false;
  }
  const std::uint32_t first = size_of(members);
  Amount certain = 0;
  for (const Member& member : component.members_of(factor)) {
    for (const Entry& entry : component.entries_of(member)) {
      if (component.amounts_of(factor)[entry.value] == 1) {
        certain += member.cells.size == 0 ? 1 : 0;
        component.for_each_literal(
            member, entry.combination,
            [&](std::uint32_t, std::uint32_t literal) { members.push_back(literal); });
      }
    }
  }
  const Range literals{first, size_of(members) - first};
  const auto bound = [&](Amount total) {
    return static_cast<int>(std::clamp<Amount>(total - certain, 0, literals.size));
  };
  const bool may_pass_empty = certain == 0 && rule.bounds.empty_passes;
  groups.push_back(
      {literals, may_pass_empty ? 0 : bound(rule.bounds.lowest), bound(rule.bounds.highest)});
  return rule.bounds.highest >= certain && rule.bounds.lowest <= certain + literals.size &&
         (certain > 0 || rule.bounds.empty_passes == rule.bounds.accepts(0));
}

// The groups of one rule that share cells must between them hold each cell that has no way out.
void LiteralGroups::tighten(const Component& component, std::uint32_t first_group) {
  const std::span<Group> own = std::span(groups).subspan(first_group);
  std::vector<std::uint32_t> group_of(component.priors.size(), no_index);
  for (std::uint32_t group = 0; group < own.size(); ++group) {
    for (const std::uint32_t literal : own[group].literals.of(members)) {
      group_of[literal] = group;
    }
  }
  DisjointSets sets(own.size());
  std::vector<std::uint32_t> held;
  for (const Cell& cell : component.cells) {
    const auto its = cell.literals.of(group_of);
    if (std::ranges::find(its, no_index) == its.end()) {
      held.push_back(its.front());
      for (const std::uint32_t group : its) {
        sets.unite(its.front(), group);
      }
    }
  }
  std::vector<int> spare(own.size());
  for (const std::uint32_t group : held) {
    --spare[sets.find(group)];
  }
  for (std::uint32_t group = 0; group < own.size(); ++group) {
    spare[sets.find(group)] += own[group].most;
  }
  for (std::uint32_t group = 0; group < own.size(); ++group) {
    own[group].least = std::max(own[group].least, own[group].most - spare[sets.find(group)]);
  }
}

}  // namespace ucdb::engine::estimate
