// Cells with independent distributions, and one world of them whose values are drawn when they are
// first looked at. A sample that is rejected early so costs only the cells that rejected it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/index.hpp"
#include "engine/support/random.hpp"

namespace ucdb::engine::montecarlo {

class IndependentCells {
 public:
  explicit IndependentCells(std::uint64_t seed) : dice_(seed) {}

  // The weights are rescaled to 1. Some may be 0, but not all.
  std::uint32_t add(std::span<const double> weights) {
    ranges_.push_back({size_of(probabilities_), size_of(weights)});
    double total = 0;
    for (const double weight : weights) {
      cumulative_.push_back(total += weight);
    }
    for (const double weight : weights) {
      probabilities_.push_back(weight / total);
    }
    world_.push_back(0);
    drawn_in_.push_back(0);
    return size_of(ranges_) - 1;
  }

  [[nodiscard]] std::span<const double> probabilities(std::uint32_t cell) const {
    return ranges_[cell].of(probabilities_);
  }

  void next_world() { ++number_; }
  void set(std::uint32_t cell, std::uint32_t value) {
    world_[cell] = value;
    drawn_in_[cell] = number_;
  }
  std::uint32_t value(std::uint32_t cell) {
    if (drawn_in_[cell] != number_) {
      set(cell, pick(ranges_[cell].of(cumulative_)));
    }
    return world_[cell];
  }
  // Only the cells that were set or looked at hold values of this world.
  [[nodiscard]] const World& world() const { return world_; }

  // An index, in proportion to the steps of these running totals.
  std::uint32_t pick(std::span<const double> cumulative) {
    const auto found = std::ranges::upper_bound(cumulative, dice_.uniform() * cumulative.back());
    const auto chosen =
        found != cumulative.end() ? found : std::ranges::lower_bound(cumulative, cumulative.back());
    return static_cast<std::uint32_t>(chosen - cumulative.begin());
  }
  [[nodiscard]] Dice& dice() { return dice_; }

 private:
  Dice dice_;
  std::vector<Range> ranges_;
  std::vector<double> probabilities_;
  std::vector<double> cumulative_;
  World world_;
  std::vector<std::uint64_t> drawn_in_;
  std::uint64_t number_ = 1;
};

}  // namespace ucdb::engine::montecarlo
