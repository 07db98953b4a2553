#include "engine/model/judge.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "engine/model/envelope.hpp"

namespace ucdb::engine {
namespace {

Amount result_of(Fold fold, std::span<const Amount> amounts, std::span<std::uint32_t> values) {
  if (fold == Fold::distinct) {
    std::ranges::sort(values);
    values = {values.begin(), std::unique(values.begin(), values.end())};
  }
  Amount result = amounts[values.front()];
  for (const std::uint32_t value : values.subspan(1)) {
    result = fold == Fold::maximum ? std::max(result, amounts[value]) : result + amounts[value];
  }
  return result;
}

}  // namespace

const Entry* contribution(const Component& component, const Member& member,
                          std::span<const std::uint32_t> world) {
  std::uint32_t combination = 0;
  for (const std::uint32_t cell : component.cells_of(member)) {
    combination = combination * component.cells[cell].literals.size + world[cell];
  }
  const std::span<const Entry> entries = component.entries_of(member);
  const auto found = std::ranges::lower_bound(entries, combination, {}, &Entry::combination);
  return found != entries.end() && found->combination == combination ? &*found : nullptr;
}

bool breaks(const Rule& rule, std::span<const Amount> amounts, std::span<std::uint32_t> values) {
  if (rule.fold == Fold::forbid) {
    return !values.empty();
  }
  if (rule.fold == Fold::agree) {
    return std::ranges::adjacent_find(values, std::not_equal_to{}) != values.end();
  }
  return values.empty() ? !rule.bounds.empty_passes
                        : !rule.bounds.accepts(result_of(rule.fold, amounts, values));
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
    const auto flags = component.cells[cell].literals.of(kept);
    product *= flags.size() - static_cast<std::size_t>(std::ranges::count(flags, 0));
  }
  return product;
}

bool can_violate(const Component& component, const Factor& factor,
                 std::span<const std::uint8_t> kept) {
  const Rule& rule = component.rule_of(factor);
  const bool only_grows = rule.fold == Fold::forbid || rule.fold == Fold::agree;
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
