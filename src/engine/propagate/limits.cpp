#include "engine/propagate/limits.hpp"

#include <algorithm>

#include "engine/model/amounts.hpp"
#include "engine/model/judge.hpp"

namespace ucdb::engine::propagate {
namespace {

Amount least_added(const Limits::Reach& reach) {
  return reach.can_leave ? std::min<Amount>(reach.least, 0) : reach.least;
}

Amount most_added(const Limits::Reach& reach) {
  return reach.can_leave ? std::max<Amount>(reach.most, 0) : reach.most;
}

}  // namespace

bool Limits::study(std::uint32_t factor) {
  const Component& component = rules_.component;
  rule_ = &component.rule_of(component.factors[factor]);
  members_ = component.factors[factor].members;
  amounts_ = component.amounts_of(component.factors[factor]);
  gather();
  if (rule_->fold == Fold::forbid) {
    return held_ == 0;
  }
  marks_.assign(amounts_.size(), 0);
  return rule_->fold == Fold::agree ? study_agreement() : study_amounts();
}

void Limits::gather() {
  const Component& component = rules_.component;
  reaches_.clear();
  values_.clear();
  held_ = offering_ = 0;
  Pacer pacer;
  for (const std::uint32_t index : members_) {
    const Member& member = component.members[index];
    const std::uint64_t combinations = kept_combinations(component, member, kept_);
    Reach& reach = reaches_.emplace_back();
    reach.narrowed = combinations < component.combinations(member);
    reach.values.first = size_of(values_);
    for (const Entry& entry : component.entries_of(member)) {
      pacer.tick();
      if (reach.narrowed && !is_kept(component, member, entry.combination, kept_)) {
        continue;
      }
      const Amount amount = has_amounts(*rule_) ? amounts_[entry.value] : 0;
      reach.least = reach.values.size == 0 ? amount : std::min(reach.least, amount);
      reach.most = reach.values.size == 0 ? amount : std::max(reach.most, amount);
      values_.push_back(entry.value);
      ++reach.values.size;
    }
    reach.can_leave = reach.values.size < combinations || rules_.member_flagged(index, free_);
    held_ += reach.can_leave ? 0 : 1;
    offering_ += reach.values.size > 0 ? 1 : 0;
  }
}

bool Limits::study_agreement() {
  anchors_.clear();
  std::size_t open = amounts_.size();
  std::uint32_t seen = 0;
  for (std::uint32_t member = members_.first; member < members_.end() && open > 0; ++member) {
    if (reach(member).can_leave) {
      continue;
    }
    std::size_t shared = 0;
    for (const std::uint32_t value : values_of(member)) {
      if (marks_[value] == seen) {
        ++marks_[value];
        ++shared;
      }
    }
    ++seen;
    if (shared < open) {
      anchors_.push_back(member);
    }
    open = shared;
  }
  return held_ == 0 || open > 0;
}

bool Limits::study_amounts() {
  const bool is_maximum = rule_->fold == Fold::maximum;
  least_ = most_ = second_most_ = is_maximum ? -unbounded : 0;
  for (const Reach& reach : reaches_) {
    if (!is_maximum) {
      least_ += least_added(reach);
      most_ += most_added(reach);
    } else if (reach.values.size > 0) {
      least_ = reach.can_leave ? least_ : std::max(least_, reach.least);
      second_most_ = std::max(second_most_, std::min(most_, reach.most));
      most_ = std::max(most_, reach.most);
    }
  }
  if (rule_->fold == Fold::distinct) {
    Amount offered = 0;
    for (const std::uint32_t value : values_) {
      offered += std::exchange(marks_[value], 1) == 0 ? amounts_[value] : 0;
    }
    most_ = std::min(most_, offered);
    least_ = 0;
    std::ranges::fill(marks_, 0);
    for (const Reach& reach : reaches_) {
      const auto values = reach.values.of(values_);
      if (!reach.can_leave && std::ranges::count(values, values[0]) == std::ssize(values)) {
        least_ += marks_[values[0]]++ == 0 ? amounts_[values[0]] : 0;
      }
    }
  }
  if (held_ == 0 && rule_->bounds.empty_passes) {
    return true;
  }
  return offering_ > 0 && accepts_some(least_, most_) && !sum_misses_by_stride();
}

// Even amounts never add up to an odd total, which clause learning cannot see.
bool Limits::sum_misses_by_stride() const {
  const Bounds& bounds = rule_->bounds;
  if (rule_->fold != Fold::sum || bounds.negated || bounds.lowest <= least_ ||
      bounds.highest >= most_) {
    return false;
  }
  Amount stride = 0;
  for (const Reach& reach : reaches_) {
    stride = common_divisor(stride, reach.can_leave ? reach.least : 0);
    for (const std::uint32_t value : reach.values.of(values_)) {
      stride = common_divisor(stride, amounts_[value] - reach.least);
    }
  }
  return (bounds.highest - least_) / stride * stride < bounds.lowest - least_;
}

bool Limits::accepts_some(Amount least, Amount most) const {
  const Bounds& bounds = rule_->bounds;
  return bounds.negated ? least < bounds.lowest || most > bounds.highest
                        : std::max(least, bounds.lowest) <= std::min(most, bounds.highest);
}

// Whether the others can make up an accepted result, if this member raises the least and the most
// of it by these amounts.
bool Limits::accepts_with(std::uint32_t member, Amount least, Amount most) const {
  const Reach& own = reach(member);
  if (rule_->fold == Fold::sum) {
    return accepts_some(least_ - least_added(own) + least, most_ - most_added(own) + most);
  }
  if (rule_->fold == Fold::distinct) {
    return accepts_some(least_ + least, most_);
  }
  const Amount others = own.values.size > 0 && own.most == most_ ? second_most_ : most_;
  return accepts_some(std::max(least_, least), std::max(others, most));
}

bool Limits::allows(std::uint32_t member, std::uint32_t value) const {
  if (!has_amounts(*rule_)) {
    return rule_->fold == Fold::agree && marks_[value] == held_;
  }
  return accepts_with(member, marks_[value] == 0 ? amounts_[value] : 0, amounts_[value]);
}

bool Limits::allows_leaving(std::uint32_t member) const {
  const Reach& own = reach(member);
  if (!has_amounts(*rule_) || !own.can_leave || (held_ == 0 && rule_->bounds.empty_passes)) {
    return true;
  }
  const Amount nothing = rule_->fold == Fold::maximum ? -unbounded : 0;
  return offering_ > (own.values.size > 0 ? 1U : 0U) && accepts_with(member, nothing, nothing);
}

// The fewest held members that exceed the bound by themselves, or none.
std::vector<std::uint32_t> Limits::overflowing_members() const {
  const Bounds& bounds = rule_->bounds;
  const bool adds = rule_->fold != Fold::maximum;
  if (bounds.negated || held_ == 0 || least_ <= bounds.highest ||
      (adds && std::ranges::min(amounts_) < 0)) {
    return {};
  }
  std::vector<std::uint32_t> held;
  std::vector<bool> counted(amounts_.size());
  for (const std::uint32_t member : members_) {
    if (reach(member).can_leave) {
      continue;
    }
    const auto values = values_of(member);
    if (rule_->fold == Fold::distinct) {
      if (counted[values[0]] || std::ranges::count(values, values[0]) != std::ssize(values)) {
        continue;
      }
      counted[values[0]] = true;
    }
    held.push_back(member);
  }
  std::ranges::stable_sort(held, std::greater{}, [&](auto member) { return reach(member).least; });
  Amount total = 0;
  for (std::size_t count = 0; count < held.size(); ++count) {
    total += reach(held[count]).least;
    if (total > bounds.highest) {
      held.resize(count + 1);
      return held;
    }
  }
  return {};
}

std::vector<std::uint32_t> Limits::reasons() const {
  if (rule_->fold == Fold::agree) {
    return anchors_;
  }
  std::vector<std::uint32_t> members;
  if (has_amounts(*rule_)) {
    members = overflowing_members();
  }
  if (members.empty()) {
    // Letting go a member that can leave anyway, with all its combinations, changes no range.
    for (const std::uint32_t member : members_) {
      if (!reach(member).can_leave || reach(member).narrowed) {
        members.push_back(member);
      }
    }
  }
  return members;
}

}  // namespace ucdb::engine::propagate
