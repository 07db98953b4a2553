// How far a group is from keeping its rule. A chain finds its way down a slope, but not into a
// hole.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "engine/model/amounts.hpp"
#include "engine/model/component.hpp"

namespace ucdb::engine::estimate {

// A distance is 0 exactly where the rule holds, and else at least this. One member's move changes
// it by about 1.
inline constexpr double least_violation = 0.01;

class Violation {
 public:
  struct Tally {
    // forbid: unused. agree: the pairs that differ. sum and distinct: the result. maximum: the
    // amounts within the bounds, plus `above` for each above them.
    Amount total = 0;
    std::int32_t members = 0;
    double distance = 0;
  };

  Violation(const Component& component, const Factor& factor)
      : rule_(&component.rule_of(factor)), amounts_(component.amounts_of(factor).data()) {
    double total = 0;
    double count = 0;
    for (const Amount amount : component.amounts_of(factor)) {
      total += static_cast<double>(magnitude(amount));
      count += amount != 0 ? 1 : 0;
    }
    per_unit_ = total > 0 ? (1 - least_violation) * count / total : 1;
  }

  [[nodiscard]] bool counts_values() const {
    return rule_->fold == Fold::agree || rule_->fold == Fold::distinct;
  }

  // With a member added or taken away, where `alike` others contribute the same value.
  [[nodiscard]] Tally after(Tally tally, std::uint32_t value, int change, int alike) const {
    const int others = tally.members + std::min(change, 0);
    tally.members += change;
    Amount step = 0;
    switch (rule_->fold) {
      case Fold::forbid:
        break;
      case Fold::agree:
        step = others - alike;
        break;
      case Fold::sum:
        step = amounts_[value];
        break;
      case Fold::distinct:
        step = alike == 0 ? amounts_[value] : 0;
        break;
      case Fold::maximum: {
        const unsigned side = side_of(rule_->bounds, amounts_[value]);
        step = side == 2 ? above : side;
        break;
      }
    }
    tally.total += change > 0 ? step : -step;
    tally.distance = distance(tally);
    return tally;
  }

  [[nodiscard]] double distance(const Tally& tally) const {
    const Bounds& bounds = rule_->bounds;
    switch (rule_->fold) {
      case Fold::forbid:
        return tally.members;
      case Fold::agree:
        return as_double(tally.total);
      case Fold::maximum:
        if (tally.members == 0) {
          return bounds.empty_passes ? 0 : 1;
        }
        return bounds.negated ? (tally.total > 0 && tally.total < above ? 1 : 0)
                              : as_double(tally.total / above) + (tally.total == 0 ? 1 : 0);
      case Fold::sum:
      case Fold::distinct:
        break;
    }
    if (bounds.accepts(tally.total)) {
      return tally.members > 0 || bounds.empty_passes ? 0 : 1;
    }
    const Amount below = bounds.lowest - tally.total;
    const Amount beyond = tally.total - bounds.highest;
    const double gap =
        bounds.negated ? 1 : least_violation + per_unit_ * as_double(std::max(below, beyond));
    return bounds.empty_passes ? std::min<double>(gap, tally.members) : gap;
  }

 private:
  static constexpr Amount above = Amount{1} << 32U;

  // Converting all 128 bits takes longer than the rest of a step.
  static double as_double(Amount amount) {
    const auto low = static_cast<std::int64_t>(amount);
    return low == amount ? static_cast<double>(low) : static_cast<double>(amount);
  }

  const Rule* rule_;
  const Amount* amounts_;
  double per_unit_;
};

}  // namespace ucdb::engine::estimate
