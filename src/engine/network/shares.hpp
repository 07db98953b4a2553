// Small pieces of arithmetic that several solvers need.
#pragma once

#include <cstdint>
#include <numeric>
#include <span>

#include "engine/model/component.hpp"

namespace ucdb::engine::network {

// Solver::condition for one cell, which its marginals answer. `from` may be `given`.
inline double condition_alone(const Cell& cell, std::span<const double> from,
                              std::span<const std::uint8_t> kept, std::span<double> given) {
  double total = 0;
  for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
    total += kept[literal] != 0 ? from[literal] : 0;
  }
  for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
    given[literal] = kept[literal] != 0 && total > 0 ? from[literal] / total : 0;
  }
  return total;
}

// `divisor` is positive.
inline Amount divide_down(Amount value, Amount divisor) {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}

// A place in proportion to its weight, which is Scaled or Unscaled. One weight must be real.
template <typename Weights, typename Random>
std::uint32_t draw_index(const Weights& weights, Random& dice) {
  using Number = typename Weights::value_type;
  const Number mark = std::accumulate(weights.begin(), weights.end(), Number()) * dice.uniform();
  Number reached;
  std::uint32_t chosen = 0;
  for (std::uint32_t at = 0; at < weights.size() && !(mark < reached); ++at) {
    chosen = weights[at].is_real() ? at : chosen;
    reached += weights[at];
  }
  return chosen;
}

}  // namespace ucdb::engine::network
