// The range of results that a group can reach, built up one member at a time from what each may
// contribute. Members are independent, so a few extremes tell whether the rule can be broken.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/rule.hpp"

namespace ucdb::engine {

class Envelope {
 public:
  Envelope(const Rule& rule, std::span<const Amount> amounts) : rule_(rule), amounts_(amounts) {}

  // The current member may contribute this value.
  void offer(std::uint32_t value) {
    member_varies_ |= member_offers_ && value != last_value_;
    varied_ |= (member_offers_ || contributors_ > 0) && value != last_value_;
    if (has_amounts()) {
      offer_amount(value);
    }
    last_value_ = value;
    member_offers_ = true;
  }

  void end_member(bool can_be_outside) {
    if (member_offers_) {
      if (has_amounts()) {
        add_member_amounts(can_be_outside);
      }
      ++contributors_;
      can_be_empty_ &= can_be_outside;
    }
    member_offers_ = member_varies_ = false;
  }

  // As can_violate in judge.hpp.
  [[nodiscard]] bool can_violate();

 private:
  [[nodiscard]] bool has_amounts() const {
    return rule_.fold != Fold::forbid && rule_.fold != Fold::agree;
  }
  void offer_amount(std::uint32_t value);
  void add_member_amounts(bool can_be_outside);
  [[nodiscard]] bool rejects_some(Amount least, Amount most) const;
  [[nodiscard]] Amount distinct_total(std::vector<std::uint32_t>& values) const;

  const Rule& rule_;
  std::span<const Amount> amounts_;

  std::uint32_t last_value_ = 0;
  bool member_offers_ = false;
  bool member_varies_ = false;
  Amount member_least_ = 0;
  Amount member_most_ = 0;

  std::uint32_t contributors_ = 0;
  bool varied_ = false;
  bool can_be_empty_ = true;
  Amount least_total_ = 0;
  Amount most_total_ = 0;
  Amount least_amount_ = unbounded;
  Amount most_amount_ = -unbounded;
  Amount least_maximum_ = -unbounded;
  Amount most_rejected_ = -unbounded - 1;
  std::vector<std::uint32_t> offered_;
  std::vector<std::uint32_t> certain_;
};

}  // namespace ucdb::engine
