#include "engine/model/hard_rules.hpp"

#include <algorithm>
#include <utility>

#include "engine/support/algorithms.hpp"

namespace ucdb::engine {

HardRules::HardRules(const Component& source)
    : component(source), factor_of(source.members.size(), no_index), sizes(source.factors.size()) {
  for (std::uint32_t index = 0; index < component.factors.size(); ++index) {
    const Factor& factor = component.factors[index];
    if (!component.rule_of(factor).hard()) {
      continue;
    }
    factors.push_back(index);
    sizes[index] = 1 + component.extent(factor);
    std::ranges::fill(factor.members.of(factor_of), index);
    size += sizes[index];
  }
  members_of_cell = index_members(component, factor_of);
}

HardRules HardRules::with_bindings(const Component& source) {
  HardRules rules(source);
  rules.list_bindings();
  return rules;
}

void HardRules::list_bindings() {
  struct Hold {
    std::uint64_t row_and_constraint;
    std::uint32_t member;
  };
  std::vector<Hold> holds;
  for (std::uint32_t member = 0; member < factor_of.size(); ++member) {
    if (factor_of[member] == no_index) {
      continue;
    }
    const Rule& rule = component.rule_of(component.factors[factor_of[member]]);
    for (const RowId row : {component.members[member].row, component.members[member].other_row}) {
      if (row != no_row) {
        holds.push_back({std::uint64_t{row} << 32U | rule.constraint, member});
      }
    }
  }
  stable_sort_by(holds, &Hold::row_and_constraint);
  Pacer pacer;

  member_bindings_.assign(factor_of.size(), {no_index, no_index});
  held_.first.clear();
  const auto start_binding = [&](Binding binding) {
    bindings.push_back(binding);
    held_.first.push_back(size_of(held_.items));
  };
  for (const Hold& hold : holds) {
    const Binding binding{static_cast<std::uint32_t>(hold.row_and_constraint),
                          static_cast<RowId>(hold.row_and_constraint >> 32U)};
    if (bindings.empty() || bindings.back() != binding) {
      start_binding(binding);
    }
    std::array<BindingId, 2>& slots = member_bindings_[hold.member];
    slots[slots[0] == no_index ? 0 : 1] = size_of(bindings) - 1;
    held_.items.push_back(hold.member);
    pacer.tick();
  }

  group_bindings_.assign(component.factors.size(), no_index);
  for (const std::uint32_t factor : factors) {
    const Rule& rule = component.rule_of(component.factors[factor]);
    if (!may_be_empty(rule)) {
      group_bindings_[factor] = size_of(bindings);
      start_binding({rule.constraint, no_row});
      held_.items.push_back(factor);
    }
  }
  held_.first.push_back(size_of(held_.items));

  for (Range row; row.end() < bindings.size(); rows_.resize(row.end(), row)) {
    row = {row.end(), 1};
    while (row.end() < bindings.size() && !is_group(row.first) &&
           bindings[row.end()].row == bindings[row.first].row) {
      ++row.size;
    }
  }
}

Buckets<> index_members(const Component& component, std::span<const std::uint32_t> factor_of) {
  return Buckets<>(component.cells.size(), [&](auto put) {
    for (std::uint32_t member = 0; member < factor_of.size(); ++member) {
      if (factor_of[member] != no_index) {
        for (const std::uint32_t cell : component.cells_of(component.members[member])) {
          put(cell, member);
        }
      }
    }
  });
}

World preferred_world(const Component& component, std::span<const std::uint8_t> kept,
                      std::span<const double> preference) {
  World world(component.cells.size());
  for (std::size_t cell = 0; cell < world.size(); ++cell) {
    const Range literals = component.cells[cell].literals;
    std::uint32_t best = no_index;
    for (const std::uint32_t literal : literals) {
      if (kept[literal] != 0 && (best == no_index || preference[literal] > preference[best])) {
        best = literal;
      }
    }
    world[cell] = best - literals.first;
  }
  return world;
}

}  // namespace ucdb::engine
