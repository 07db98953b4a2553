#include "engine/model/judge.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "engine/model/envelope.hpp"

namespace ucdb::engine {

const Entry* contribution(const Component& component, const Member& member,
                          std::span<const std::uint32_t> world) {
  const std::uint32_t combination = component.combination_in(world, member);
  const std::span<const Entry> entries = component.entries_of(member);
  const auto found = std::ranges::lower_bound(entries, combination, {}, &Entry::combination);
  return found != entries.end() && found->combination == combination ? &*found : nullptr;
}

bool violated(const Component& component, const Factor& factor,
              std::span<const std::uint32_t> world) {
  thread_local std::vector<std::uint32_t> scratch;
  std::vector<std::uint32_t>& values = scratch;
  values.clear();
  for (const Member& member : component.members_of(factor)) {
    if (const Entry* entry = contribution(component, member, world)) {
      values.push_back(entry->value);
    }
  }
  return breaks(component.rule_of(factor), component.amounts_of(factor), values);
}

double log_penalty(const Component& component, std::span<const std::uint32_t> world) {
  double total = 0;
  const Factor* last_violated = nullptr;
  for (const Factor& factor : component.factors) {
    const bool paid = last_violated != nullptr && last_violated->instance == factor.instance;
    if (!paid && violated(component, factor, world)) {
      const Rule& rule = component.rule_of(factor);
      if (rule.hard()) {
        return -HUGE_VAL;
      }
      total += std::log(rule.penalty);
      last_violated = &factor;
    }
  }
  return total;
}

bool is_kept(const Component& component, const Member& member, std::uint32_t combination,
             std::span<const std::uint8_t> kept) {
  bool all = true;
  component.for_each_literal(member, combination, [&](std::uint32_t, std::uint32_t literal) {
    all &= kept[literal] != 0;
  });
  return all;
}

std::uint64_t kept_combinations(const Component& component, const Member& member,
                                std::span<const std::uint8_t> kept) {
  std::uint64_t product = 1;
  for (const std::uint32_t cell : component.cells_of(member)) {
    product *= count_kept(component.cells[cell].literals, kept);
  }
  return product;
}

bool can_violate(const Component& component, const Factor& factor,
                 std::span<const std::uint8_t> kept) {
  const Rule& rule = component.rule_of(factor);
  const bool only_grows = !has_amounts(rule);
  Envelope envelope(rule, component.amounts_of(factor));
  for (const Member& member : component.members_of(factor)) {
    std::uint64_t inside = 0;
    for (const Entry& entry : component.entries_of(member)) {
      if (is_kept(component, member, entry.combination, kept)) {
        envelope.offer(entry.value);
        ++inside;
      }
    }
    envelope.end_member(only_grows || inside == 0 ||
                        inside < kept_combinations(component, member, kept));
    if (only_grows && inside > 0 && envelope.can_violate()) {
      return true;
    }
  }
  return envelope.can_violate();
}

}  // namespace ucdb::engine
