// Interval analysis of a group: the range of results that it can reach, built up one member at a
// time from what each may contribute. Members are independent, so a few extremes bound it.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "engine/model/fold.hpp"

namespace ucdb::engine {

// What one member may contribute.
struct Reach {
  Amount least = 0;
  Amount most = 0;
  std::uint32_t offers = 0;  // Counting repeats.
  std::uint32_t value = 0;   // The last of them.
  bool varies = false;       // They are not all the same.
  bool can_leave = true;

  // To a sum.
  [[nodiscard]] Amount least_added() const { return can_leave && least > 0 ? 0 : least; }
  [[nodiscard]] Amount most_added() const { return can_leave && most < 0 ? 0 : most; }
};

class Envelope {
 public:
  Envelope(const Rule& rule, std::span<const Amount> amounts) : rule_(rule), amounts_(amounts) {}

  // The current member may contribute this value.
  void offer(std::uint32_t value) { offer(value, member_); }
  void end_member(bool can_leave) {
    end_member(can_leave, member_);
    member_ = {};
  }

  // The same, for a caller that keeps each member's reach.
  void offer(std::uint32_t value, Reach& member) {
    member.varies |= member.offers > 0 && value != member.value;
    varied_ |= last_value_ != UINT32_MAX && value != last_value_;
    if (has_amounts(rule_)) {
      offer_amount(value, member);
    }
    member.value = last_value_ = value;
    ++member.offers;
  }
  void end_member(bool can_leave, Reach& member) {
    member.can_leave = can_leave;
    if (member.offers > 0) {
      if (has_amounts(rule_)) {
        add_member_amounts(member);
      }
      ++contributors_;
      held_ += can_leave ? 0 : 1;
    }
  }

  // The members that can contribute, and those that must.
  [[nodiscard]] std::uint32_t contributors() const { return contributors_; }
  [[nodiscard]] std::uint32_t held() const { return held_; }

  // No result is below the first or above the second, counting an empty group's as neutral.
  [[nodiscard]] std::pair<Amount, Amount> results();

  // As can_violate in judge.hpp.
  [[nodiscard]] bool can_violate();

 private:
  void offer_amount(std::uint32_t value, Reach& member);
  void add_member_amounts(const Reach& member);
  [[nodiscard]] Amount distinct_total(std::vector<std::uint32_t>& values) const;

  const Rule& rule_;
  std::span<const Amount> amounts_;
  Reach member_;
  std::uint32_t last_value_ = UINT32_MAX;
  std::uint32_t contributors_ = 0;
  std::uint32_t held_ = 0;
  bool varied_ = false;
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
