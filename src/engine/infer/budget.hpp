// A count of work, in steps of a few tens of nanoseconds. Spending it polls for cancellation.
#pragma once

#include <cstdint>

#include "engine/support/interrupt.hpp"

namespace ucdb::engine {

class Budget {
 public:
  explicit Budget(double steps) : limit_(steps) {}

  // False once it is used up.
  bool spend(double steps) {
    spent_ += steps;
    if (spent_ > next_poll_) {
      next_poll_ = spent_ + 8192;
      poll();
    }
    return !exhausted();
  }

  [[nodiscard]] bool exhausted() const { return spent_ > limit_; }
  [[nodiscard]] double limit() const { return limit_; }
  [[nodiscard]] double spent() const { return spent_; }
  [[nodiscard]] double left() const { return limit_ - spent_; }

 private:
  double limit_;
  double spent_ = 0;
  double next_poll_ = 8192;
};

}  // namespace ucdb::engine
