#include "engine/propagate/limits.hpp"

#include <algorithm>
#include <tuple>

#include "engine/model/amounts.hpp"
#include "engine/model/judge.hpp"

namespace ucdb::engine::propagate {
namespace {

// The first total that is not below the bounds, going up from `least` in strides.
Amount first_stop(Amount least, Amount stride, const Bounds& bounds) {
  const Amount lacking = bounds.lowest - least;
  return stride > 1 && lacking > 0 ? least + (lacking + stride - 1) / stride * stride : least;
}

}  // namespace

bool Limits::study(std::uint32_t index) {
  const Factor& factor = component_.factors[index];
  rule_ = &component_.rule_of(factor);
  members_ = factor.members;
  amounts_ = component_.amounts_of(factor);
  marks_.assign(amounts_.size(), 0);
  has_slack_ = false;
  gather();
  switch (rule_->fold) {
    case Fold::forbid:
      return held_ == 0;
    case Fold::agree:
      return study_agreement();
    case Fold::sum:
    case Fold::maximum:
    case Fold::distinct:
      break;
  }
  return study_amounts();
}

void Limits::gather() {
  reaches_.clear();
  values_.clear();
  Envelope envelope(*rule_, amounts_);
  Pacer pacer;
  for (const std::uint32_t index : members_) {
    const Member& member = component_.members[index];
    const std::uint64_t combinations = kept_combinations(component_, member, kept_);
    Offers& offers = reaches_.emplace_back();
    offers.narrowed = combinations < component_.combinations(member);
    const std::uint32_t first = size_of(values_);
    for (const Entry& entry : component_.entries_of(member)) {
      if (!offers.narrowed || is_kept(component_, member, entry.combination, kept_)) {
        envelope.offer(values_.emplace_back(entry.value), offers);
      }
      pacer.tick();
    }
    offers.values = {first, size_of(values_) - first};

    const bool is_free = rules_ != nullptr && rules_->member_flagged(index, free_);
    envelope.end_member(offers.values.size < combinations || is_free, offers);
  }
  held_ = envelope.held();
  offering_ = envelope.contributors();
  std::tie(least_, most_) = envelope.results();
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
  Amount most = second_most_ = -unbounded;
  Amount widest = 0;
  for (const Reach& reach : reaches_) {
    if (rule_->fold == Fold::sum) {
      widest = std::max<Amount>(widest, reach.most_added() - reach.least_added());
    } else if (rule_->fold == Fold::maximum && reach.offers > 0) {
      second_most_ = std::max(second_most_, std::min(most, reach.most));
      most = std::max(most, reach.most);
    } else if (rule_->fold == Fold::distinct && !reach.can_leave && !reach.varies) {
      marks_[reach.value] = 1;
    }
  }
  const Amount stride = find_strides();
  const Bounds& bounds = rule_->bounds;
  has_slack_ = rule_->fold == Fold::sum && !bounds.negated && strides_.empty() &&
               (held_ > 0 || may_be_empty(*rule_)) && least_ + widest <= bounds.highest &&
               most_ - widest >= bounds.lowest;
  return (held_ == 0 && may_be_empty(*rule_)) ||
         (offering_ > 0 && bounds.accepts_some(first_stop(least_, stride, bounds), most_));
}

// Even amounts never add up to an odd total, which clause learning cannot see. Returns the stride
// of the whole sum.
Amount Limits::find_strides() {
  strides_.clear();
  const Bounds& bounds = rule_->bounds;
  if (rule_->fold != Fold::sum || bounds.negated || bounds.lowest <= least_ ||
      bounds.highest >= most_) {
    return 1;
  }
  std::vector<Amount> own;
  Amount before = 0;
  for (const Offers& reach : reaches_) {
    Amount& stride = own.emplace_back(reach.can_leave ? magnitude(reach.least) : 0);
    for (const std::uint32_t value : reach.values.of(values_)) {
      stride = common_divisor(stride, amounts_[value] - reach.least);
    }
    strides_.push_back(std::exchange(before, common_divisor(before, stride)));
  }
  Amount after = 0;
  for (std::size_t member = own.size(); member-- > 0;) {
    strides_[member] = common_divisor(strides_[member], after);
    after = common_divisor(after, own[member]);
  }
  return after;
}

// Whether the others can make up an accepted result, if this member raises the least and the most
// of it by these amounts.
bool Limits::accepts_with(std::uint32_t member, Amount least, Amount most) const {
  const Reach& own = reach(member);
  switch (rule_->fold) {
    case Fold::forbid:
    case Fold::agree:
      return true;
    case Fold::sum:
      least += least_ - own.least_added();
      if (!strides_.empty()) {
        least = first_stop(least, strides_[member - members_.first], rule_->bounds);
      }
      return rule_->bounds.accepts_some(least, most_ - own.most_added() + most);
    case Fold::distinct:
      return rule_->bounds.accepts_some(least_ + least, most_);
    case Fold::maximum:
      break;
  }
  const Amount others = own.offers > 0 && own.most == most_ ? second_most_ : most_;
  return rule_->bounds.accepts_some(std::max(least_, least), std::max(others, most));
}

bool Limits::allows(std::uint32_t member, std::uint32_t value) const {
  if (!has_amounts(*rule_)) {
    return rule_->fold == Fold::agree && marks_[value] == held_;
  }
  return has_slack_ ||
         accepts_with(member, marks_[value] == 0 ? amounts_[value] : 0, amounts_[value]);
}

bool Limits::allows_leaving(std::uint32_t member) const {
  const Reach& own = reach(member);
  if (has_slack_ || !has_amounts(*rule_) || !own.can_leave ||
      (held_ == 0 && may_be_empty(*rule_))) {
    return true;
  }
  const Amount nothing = neutral_amount(*rule_);
  return offering_ > (own.offers > 0 ? 1U : 0U) && accepts_with(member, nothing, nothing);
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
    const Reach& own = reach(member);
    const bool is_distinct = rule_->fold == Fold::distinct;
    if (!own.can_leave && !(is_distinct && (own.varies || counted[own.value]))) {
      counted[own.value] = true;
      held.push_back(member);
    }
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
