#include "engine/split/excerpt.hpp"

#include <algorithm>
#include <unordered_map>

#include "engine/support/algorithms.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::split {

Component excerpt(const Component& source, std::span<const std::uint32_t> factors,
                  std::span<const std::uint32_t> members, Range cells) {
  Component part;
  std::vector<std::uint32_t> old_cells = counting(cells.size, cells.first);
  for (const std::uint32_t member : members.first(cells.size > 0 ? 0 : members.size())) {
    std::ranges::copy(source.cells_of(source.members[member]), std::back_inserter(old_cells));
  }
  sort_unique(old_cells);
  for (const std::uint32_t old : old_cells) {
    const Cell& cell = source.cells[old];
    part.add_cell(cell.row, cell.column, cell.origin, cell.literals.of(source.priors));
  }

  std::unordered_map<std::uint32_t, std::uint32_t> new_rules;
  const Factor* previous = nullptr;
  auto next = members.begin();
  Pacer pacer;
  for (const std::uint32_t index : factors) {
    const Factor& factor = source.factors[index];
    const auto [rule, is_new_rule] = new_rules.try_emplace(factor.rule, size_of(part.rules));
    if (is_new_rule) {
      part.add_rule(source.rule_of(factor));
    }
    part.add_factor(rule->second, {}, previous != nullptr && previous->instance == factor.instance);
    previous = &factor;
    std::unordered_map<std::uint32_t, std::uint32_t> new_values;
    for (; next != members.end() && *next < factor.members.end(); ++next) {
      const Member& member = source.members[*next];
      part.add_member(member.row, member.other_row, source.cells_of(member),
                      source.entries_of(member));
      for (std::uint32_t& cell : part.members.back().cells.of(part.scopes)) {
        cell = std::ranges::lower_bound(old_cells, cell) - old_cells.begin();
      }
      for (Entry& entry : part.members.back().entries.of(part.entries)) {
        const auto [value, is_new] = new_values.try_emplace(entry.value, size_of(new_values));
        if (is_new && entry.value < factor.values.size) {
          part.amounts.push_back(source.amounts_of(factor)[entry.value]);
          ++part.factors.back().values.size;
        }
        entry.value = value->second;
        pacer.tick();
      }
    }
    pacer.tick();
  }
  return part;
}

void append(Component& whole, const Component& part) {
  const std::uint32_t first_cell = size_of(whole.cells);
  for (const Cell& cell : part.cells) {
    whole.add_cell(cell.row, cell.column, cell.origin, cell.literals.of(part.priors));
  }
  append_factors(whole, part, counting(part.cells.size(), first_cell));
}

void append_factors(Component& whole, const Component& part, std::span<const std::uint32_t> cells) {
  const std::uint32_t first_rule = size_of(whole.rules);
  whole.rules.insert(whole.rules.end(), part.rules.begin(), part.rules.end());
  const Factor* previous = nullptr;
  Pacer pacer;
  for (const Factor& factor : part.factors) {
    whole.add_factor(first_rule + factor.rule, part.amounts_of(factor),
                     previous != nullptr && previous->instance == factor.instance);
    previous = &factor;
    for (const Member& member : part.members_of(factor)) {
      whole.add_member(member.row, member.other_row, part.cells_of(member),
                       part.entries_of(member));
      for (std::uint32_t& cell : whole.members.back().cells.of(whole.scopes)) {
        cell = cells[cell];
      }
      pacer.tick();
    }
  }
}

}  // namespace ucdb::engine::split
