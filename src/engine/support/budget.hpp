// A limit on work. It counts steps and never time, so that results repeat on any machine.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>

#include "engine/support/interrupt.hpp"

namespace ucdb::engine {

// A step is a few tens of nanoseconds. Spending polls for cancellation.
class Budget {
 public:
  template <std::convertible_to<double> Number>
  explicit Budget(Number steps) : limit_(static_cast<double>(steps)) {}

  // False once it is used up.
  template <typename Number>
  bool spend(Number steps) {
    spent_ += static_cast<double>(steps);
    if (spent_ > next_poll_) {
      next_poll_ = spent_ + steps_per_poll;
      poll();
    }
    return !exhausted();
  }

  [[nodiscard]] bool exhausted() const { return spent_ >= limit_; }
  [[nodiscard]] bool overdrawn() const { return spent_ > limit_; }
  [[nodiscard]] double limit() const { return limit_; }
  [[nodiscard]] double spent() const { return spent_; }
  [[nodiscard]] double left() const { return std::max(limit_ - spent_, 0.0); }
  // Small enough to be added to another.
  [[nodiscard]] std::int64_t whole_steps_left() const {
    return static_cast<std::int64_t>(std::min(left(), 0x1p61));
  }

 private:
  static constexpr double steps_per_poll = 8192;

  double limit_;
  double spent_ = 0;
  double next_poll_ = steps_per_poll;
};

}  // namespace ucdb::engine
