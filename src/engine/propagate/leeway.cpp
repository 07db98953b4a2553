#include "engine/propagate/leeway.hpp"

#include <algorithm>
#include <utility>

#include "engine/model/amounts.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::propagate {

void Leeway::examine(const Component& component, const Factor& factor,
                     std::span<const std::uint8_t> kept) {
  rule_ = &component.rule_of(factor);
  amounts_ = component.amounts_of(factor);
  reaches_.clear();
  offers_.assign(rule_->fold == Fold::agree ? factor.values.size : 0, 0);
  forced_ = 0;
  least_ = most_ = 0;
  Pacer pacer;
  for (const Member& member : component.members_of(factor)) {
    Reach reach{0, kept_combinations(component, member, kept), unbounded, -unbounded, false};
    std::uint32_t last_value = 0;
    for (const Entry& entry : component.entries_of(member)) {
      if (is_kept(component, member, entry.combination, kept)) {
        reach.varies |= reach.inside++ > 0 && entry.value != last_value;
        last_value = entry.value;
        const Amount amount = rule_->fold == Fold::sum ? amounts_[entry.value] : 0;
        reach.least = std::min(reach.least, amount);
        reach.most = std::max(reach.most, amount);
      }
      pacer.tick();
    }
    if (reach.can_be_outside()) {
      reach.varies = reach.inside > 0;
      reach.least = std::min<Amount>(reach.least, 0);
      reach.most = std::max<Amount>(reach.most, 0);
    } else {
      for (const Entry& entry : component.entries_of(member)) {
        if (!offers_.empty() && offers_[entry.value] == forced_ &&
            is_kept(component, member, entry.combination, kept)) {
          ++offers_[entry.value];
        }
      }
      ++forced_;
    }
    least_ += reach.least;
    most_ += reach.most;
    reaches_.push_back(reach);
  }
  steps_.clear();
  const Bounds& bounds = rule_->bounds;
  if (rule_->fold == Fold::sum && !bounds.negated && bounds.lowest > least_ &&
      bounds.highest < most_) {
    find_steps(component, factor, kept);
  }
}

void Leeway::find_steps(const Component& component, const Factor& factor,
                        std::span<const std::uint8_t> kept) {
  std::vector<Amount> own;
  Amount before = 0;
  Pacer pacer;
  for (const Member& member : component.members_of(factor)) {
    const Reach& reach = reaches_[own.size()];
    Amount& step = own.emplace_back(reach.can_be_outside() ? -reach.least : 0);
    for (const Entry& entry : component.entries_of(member)) {
      if (is_kept(component, member, entry.combination, kept)) {
        step = common_divisor(amounts_[entry.value] - reach.least, step);
      }
      pacer.tick();
    }
    steps_.push_back(std::exchange(before, common_divisor(step, before)));
  }
  Amount after = 0;
  for (std::size_t member = own.size(); member-- > 0;) {
    steps_[member] = common_divisor(steps_[member], after);
    after = common_divisor(own[member], after);
  }
}

bool Leeway::can_total(std::uint32_t member, Amount amount) const {
  const Bounds& bounds = rule_->bounds;
  Amount least = least_ - reaches_[member].least + amount;
  if (!steps_.empty() && steps_[member] > 1 && least < bounds.lowest) {
    least += (bounds.lowest - least + steps_[member] - 1) / steps_[member] * steps_[member];
  }
  const Amount most = most_ - reaches_[member].most + amount;
  return bounds.negated ? least < bounds.lowest || most > bounds.highest
                        : least <= bounds.highest && most >= bounds.lowest;
}

bool Leeway::allows(std::uint32_t member, std::uint32_t value) const {
  switch (rule_->fold) {
    case Fold::forbid:
      return false;
    case Fold::agree:
      return offers_[value] == forced_;
    case Fold::sum:
      return can_total(member, amounts_[value]);
    case Fold::maximum:
      return rule_->bounds.negated || amounts_[value] <= rule_->bounds.highest;
    case Fold::distinct:
      break;
  }
  return true;
}

bool Leeway::allows_outside(std::uint32_t member) const {
  return rule_->fold != Fold::sum || (forced_ == 0 && rule_->bounds.empty_passes) ||
         can_total(member, 0);
}

}  // namespace ucdb::engine::propagate
