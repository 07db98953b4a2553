#include "engine/choose/multi_row/violation_sets.hpp"

#include <algorithm>
#include <map>

#include "engine/choose/apply_tuple_ic.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

using Numbers = std::vector<std::uint32_t>;

// Values that a check treats alike, and the edges through them.
struct Alike {
  Numbers literals;
  Numbers edges;
};

// Groups the values of a member's cell by what they may not go with.
std::map<Numbers, Alike> group_alike(const Draft& draft, const Numbers& edges, std::uint32_t cell,
                                     std::uint32_t stride) {
  const Range literals = draft.component.cells[cell].literals;
  std::vector<Numbers> partners(literals.size);
  for (const std::uint32_t edge : edges) {
    const std::uint32_t value = edge / stride % literals.size;
    partners[value].push_back(edge - value * stride);
  }
  std::map<Numbers, Alike> groups;
  for (std::uint32_t value = 0; value < literals.size; ++value) {
    if (draft.keeps(literals.first + value)) {
      Alike& alike = groups[partners[value]];
      alike.literals.push_back(literals.first + value);
      for (const std::uint32_t partner : partners[value]) {
        alike.edges.push_back(partner + value * stride);
      }
    }
  }
  return groups;
}

// Leaves the fix in the draft.
double loss_of_fixing(Draft& draft, const Member& member, Numbers& edges,
                      std::span<const double> marginals) {
  std::ranges::sort(edges);
  if (!apply_tuple_ic(draft, member, edges, {marginals})) {
    return 0;
  }
  double retained = 1;
  for (const std::uint32_t cell : draft.component.cells_of(member)) {
    double lost = 0;
    for (const Draft::Edit& edit : draft.since(0)) {
      lost += edit.cell == cell ? marginals[edit.literal] : 0;
    }
    retained *= 1 - lost;
  }
  return 1 - retained;
}

// The values with the fewest partners, up to half of the consistent mass.
Numbers freer_half(const std::map<Numbers, Alike>& groups, std::span<const double> marginals) {
  std::vector<const Alike*> order;
  order.reserve(groups.size());
  for (const auto& [partners, alike] : groups) {
    order.push_back(&alike);
  }
  std::ranges::stable_sort(
      order, {}, [](const Alike* alike) { return alike->edges.size() / alike->literals.size(); });
  Numbers side;
  double mass = 0;
  for (const Alike* alike : std::span(order).first(order.size() - 1)) {
    for (const std::uint32_t literal : mass < 0.5 - tie ? alike->literals : Numbers{}) {
      side.push_back(literal);
      mass += marginals[literal];
    }
  }
  std::ranges::sort(side);
  return side;
}

// A split has two sides, and goes by the smaller, or else by the one with the first value.
Numbers name_split(const Draft& draft, std::uint32_t cell, Numbers side) {
  if (2 * side.size() < draft.values_in(cell)) {
    return side;
  }
  Numbers rest;
  for (const std::uint32_t literal : draft.component.cells[cell].literals) {
    if (draft.keeps(literal) && !std::ranges::binary_search(side, literal)) {
      rest.push_back(literal);
    }
  }
  return rest.size() < side.size() || rest < side ? rest : side;
}

}  // namespace

std::vector<ViolationSet> determine_violation_sets(const Part& part, const Kept& possible) {
  const Component& component = part.component;
  Draft draft(component, possible);
  // One split may end violation sets of several checks, whose losses then add up.
  std::map<std::pair<std::uint32_t, Numbers>, double> losses;
  Numbers edges;
  for (const Factor& factor : component.factors) {
    const Member& member = component.members_of(factor).front();
    edges.clear();
    for (const Entry& entry : component.entries_of(member)) {
      if (is_kept(component, member, entry.combination, possible)) {
        edges.push_back(entry.combination);
      }
    }
    auto stride = static_cast<std::uint32_t>(component.combinations(member));
    for (const std::uint32_t cell : component.cells_of(member)) {
      stride /= component.cells[cell].literals.size;
      if (edges.empty() || draft.values_in(cell) == 1) {
        continue;
      }
      std::map<Numbers, Alike> groups = group_alike(draft, edges, cell, stride);
      const auto add = [&](Numbers side, double loss) {
        draft.undo(0);
        if (!side.empty()) {
          losses[{cell, name_split(draft, cell, std::move(side))}] +=
              loss * (1 - component.rule_of(factor).penalty);
        }
      };
      for (auto& [partners, alike] : groups) {
        poll();
        if (groups.size() > 1 && !partners.empty()) {
          add(alike.literals, loss_of_fixing(draft, member, alike.edges, part.marginals()));
        }
      }
      // Where the values are all unlike, as under a < b, one split can end many violation sets.
      if (groups.size() > tuning::few_kinds_of_value) {
        const double loss = loss_of_fixing(draft, member, edges, part.marginals());
        add(freer_half(groups, part.marginals()), loss);
      }
    }
  }
  std::vector<ViolationSet> sets;
  sets.reserve(losses.size());
  for (const auto& [split, loss] : losses) {
    sets.push_back({split.first, split.second, coarse(loss)});
  }
  std::ranges::stable_sort(sets, std::greater{}, &ViolationSet::loss);
  return sets;
}

}  // namespace ucdb::engine::choose
