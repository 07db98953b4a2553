// A segment tree of weights. Unlike prefix sums it subtracts nothing, so a light range beside a
// heavy one keeps its digits.
#pragma once

#include <span>
#include <vector>

#include "engine/estimate/sampler.hpp"
#include "engine/support/scaled.hpp"

namespace ucdb::engine::estimate {

class RangeSums {
 public:
  RangeSums() = default;
  explicit RangeSums(std::span<const Scaled> weights)
      : leaves_(weights.size()), sums_(2 * leaves_) {
    std::ranges::copy(weights, sums_.data() + leaves_);
    for (std::size_t node = leaves_; node-- > 1;) {
      sums_[node] = sums_[2 * node] + sums_[2 * node + 1];
    }
  }

  [[nodiscard]] Scaled between(std::size_t first, std::size_t end) const {
    Scaled total;
    for_each_node(first, end, [&](std::size_t node) { total += sums_[node]; });
    return total;
  }

  // A place in the range, in proportion to its weight. The range's weight must not be 0.
  std::size_t draw(std::size_t first, std::size_t end, QuickDice& dice) const {
    std::size_t chosen = 0;
    Scaled total;
    for_each_node(first, end, [&](std::size_t node) {
      total += sums_[node];
      chosen = total * dice.uniform() < sums_[node] ? node : chosen;
    });
    while (chosen < leaves_) {
      chosen = 2 * chosen + (sums_[chosen] * dice.uniform() < sums_[2 * chosen] ? 0 : 1);
    }
    return chosen - leaves_;
  }

 private:
  template <typename Visit>
  void for_each_node(std::size_t first, std::size_t end, const Visit& visit) const {
    for (first += leaves_, end += leaves_; first < end; first /= 2, end /= 2) {
      if (first % 2 == 1) {
        visit(first++);
      }
      if (end % 2 == 1) {
        visit(--end);
      }
    }
  }

  std::size_t leaves_ = 0;
  std::vector<Scaled> sums_;
};

}  // namespace ucdb::engine::estimate
