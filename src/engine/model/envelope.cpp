#include "engine/model/envelope.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"

namespace ucdb::engine {

void Envelope::offer_amount(std::uint32_t value, Reach& member) {
  const Amount amount = amounts_[value];
  member.least = member.offers > 0 ? std::min(member.least, amount) : amount;
  member.most = member.offers > 0 ? std::max(member.most, amount) : amount;
  if (rule_.fold == Fold::maximum && !rule_.bounds.accepts(amount)) {
    most_rejected_ = std::max(most_rejected_, amount);
  }
  if (rule_.fold == Fold::distinct) {
    offered_.push_back(value);
  }
}

void Envelope::add_member_amounts(const Reach& member) {
  least_amount_ = std::min(least_amount_, member.least);
  most_amount_ = std::max(most_amount_, member.most);
  least_total_ += member.least_added();
  most_total_ += member.most_added();
  if (!member.can_leave) {
    least_maximum_ = std::max(least_maximum_, member.least);
    if (rule_.fold == Fold::distinct && !member.varies) {
      certain_.push_back(member.value);
    }
  }
}

Amount Envelope::distinct_total(std::vector<std::uint32_t>& values) const {
  sort_unique(values);
  Amount total = 0;
  for (const std::uint32_t value : values) {
    total += amounts_[value];
  }
  return total;
}

std::pair<Amount, Amount> Envelope::results() {
  if (rule_.fold == Fold::distinct) {
    return {distinct_total(certain_), std::min(distinct_total(offered_), most_total_)};
  }
  return rule_.fold == Fold::maximum ? std::pair(least_maximum_, most_amount_)
                                     : std::pair(least_total_, most_total_);
}

bool Envelope::can_violate() {
  if (held_ == 0 && !may_be_empty(rule_)) {
    return true;
  }
  if (contributors_ == 0) {
    return false;
  }
  // The empty group is judged above, so at least one member contributes.
  const auto [least, most] = results();
  switch (rule_.fold) {
    case Fold::forbid:
      return true;
    case Fold::agree:
      return contributors_ > 1 && varied_;
    case Fold::sum:
      return rule_.bounds.rejects_some(held_ == 0 && least_amount_ > 0 ? least_amount_ : least,
                                       held_ == 0 && most_amount_ < 0 ? most_amount_ : most);
    case Fold::maximum:
      return most_rejected_ >= least_maximum_;
    case Fold::distinct:
      return rule_.bounds.rejects_some(std::max({least, least_amount_, least_maximum_}), most);
  }
  return true;
}

}  // namespace ucdb::engine
