#include "engine/model/fold.hpp"

#include <algorithm>

namespace ucdb::engine {

bool breaks(const Rule& rule, std::span<const Amount> amounts, std::span<std::uint32_t> values) {
  if (values.empty()) {
    return !may_be_empty(rule);
  }
  Amount result = neutral_amount(rule);
  switch (rule.fold) {
    case Fold::forbid:
      return true;
    case Fold::agree:
      return std::ranges::adjacent_find(values, std::not_equal_to{}) != values.end();
    case Fold::maximum:
      result = amounts[std::ranges::max(values, {}, [&](auto value) { return amounts[value]; })];
      break;
    case Fold::distinct:
      std::ranges::sort(values);
      values = {values.begin(), std::unique(values.begin(), values.end())};
      [[fallthrough]];
    case Fold::sum:
      std::ranges::for_each(values, [&](std::uint32_t value) { result += amounts[value]; });
  }
  return !rule.bounds.accepts(result);
}

bool joining_can_mend(const Rule& rule, std::span<const Amount> amounts) {
  const auto lowers = [&](Amount amount) { return amount < neutral_amount(rule); };
  return has_amounts(rule) &&
         (!rule.bounds.empty_passes || rule.bounds.negated || rule.bounds.lowest > -unbounded ||
          std::ranges::any_of(amounts, lowers));
}

bool extremes_decide(const Rule& rule) {
  return rule.fold != Fold::distinct && !(rule.fold == Fold::sum && rule.bounds.negated);
}

}  // namespace ucdb::engine
