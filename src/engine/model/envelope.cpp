#include "engine/model/envelope.hpp"

#include <algorithm>

namespace ucdb::engine {

void Envelope::offer_amount(std::uint32_t value) {
  const Amount amount = amounts_[value];
  member_least_ = member_offers_ ? std::min(member_least_, amount) : amount;
  member_most_ = member_offers_ ? std::max(member_most_, amount) : amount;
  if (!rule_.bounds.accepts(amount)) {
    most_rejected_ = std::max(most_rejected_, amount);
  }
  if (rule_.fold == Fold::distinct) {
    offered_.push_back(value);
  }
}

void Envelope::add_member_amounts(bool can_be_outside) {
  least_amount_ = std::min(least_amount_, member_least_);
  most_amount_ = std::max(most_amount_, member_most_);
  least_total_ += can_be_outside ? std::min<Amount>(member_least_, 0) : member_least_;
  most_total_ += can_be_outside ? std::max<Amount>(member_most_, 0) : member_most_;
  if (!can_be_outside) {
    least_maximum_ = std::max(least_maximum_, member_least_);
    if (rule_.fold == Fold::distinct && !member_varies_) {
      certain_.push_back(last_value_);
    }
  }
}

bool Envelope::rejects_some(Amount least, Amount most) const {
  const Bounds& bounds = rule_.bounds;
  return bounds.negated ? std::max(least, bounds.lowest) <= std::min(most, bounds.highest)
                        : least < bounds.lowest || most > bounds.highest;
}

Amount Envelope::distinct_total(std::vector<std::uint32_t>& values) const {
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
  Amount total = 0;
  for (const std::uint32_t value : values) {
    total += amounts_[value];
  }
  return total;
}

bool Envelope::can_violate() {
  if (has_amounts() && can_be_empty_ && !rule_.bounds.empty_passes) {
    return true;
  }
  if (contributors_ == 0) {
    return false;
  }
  switch (rule_.fold) {
    case Fold::forbid:
      return true;
    case Fold::agree:
      return contributors_ > 1 && varied_;
    case Fold::sum:
      // The empty group is judged above, so at least one member must contribute.
      return rejects_some(can_be_empty_ && least_amount_ > 0 ? least_amount_ : least_total_,
                          can_be_empty_ && most_amount_ < 0 ? most_amount_ : most_total_);
    case Fold::maximum:
      return most_rejected_ >= least_maximum_;
    case Fold::distinct:
      return rejects_some(std::max({distinct_total(certain_), least_amount_, least_maximum_}),
                          std::min(distinct_total(offered_), most_total_));
  }
  return true;
}

}  // namespace ucdb::engine
