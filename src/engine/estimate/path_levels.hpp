// The rule by which path sampling integrates over s from 0 to 1, where the integrand starts at 0.
#pragma once

#include <cstddef>

namespace ucdb::engine::estimate {

inline constexpr std::size_t levels = 100;

struct Level {
  double s;
  double weight;
};

// The midpoint rule, less Euler and Maclaurin's term for the slope at 0. That slope is the tail's
// weight over the core's, summed over the rows, and would raise every run's mass alike. Rules that
// crowd their levels at the ends have more noise.
constexpr Level level_at(std::size_t place) {
  constexpr double width = 1.0 / levels;
  return {(static_cast<double>(place) + 0.5) * width, place == 0 ? width * 11 / 12 : width};
}

}  // namespace ucdb::engine::estimate
