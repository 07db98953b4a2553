// The mean, the standard deviation and three quantiles of a number that some worlds lack.
//
// Moments merge as in Chan, Golub and LeVeque (1979). A sum with too many values to list is
// convolved pairwise, and close values are merged into their centroid, which keeps the mean.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "engine/lineage/distribution.hpp"

namespace ucdb::engine::lineage {

inline constexpr std::array spread_levels{0.05, 0.5, 0.95};

struct Spread {
  double mass = 0;  // Of the worlds that have the number. If that is 0, the rest means nothing.
  double mean = 0;
  double error = 0;  // The mean's.
  double deviation = 0;
  // For each of spread_levels, the least value that has that much of the mass at or below it.
  std::array<double, spread_levels.size()> quantiles{};

  // Makes it that of x / divisor + shift.
  void transform(double divisor, double shift = 0) {
    mean = mean / divisor + shift;
    error /= divisor;
    deviation /= divisor;
    for (double& quantile : quantiles) {
      quantile = quantile / divisor + shift;
    }
  }
};

struct WeightedValue {
  double value;
  double weight;
};
Spread spread_of_values(std::vector<WeightedValue> values);

// Of the sum of the first slots of independent parts, where some second slot is not 0. Where that
// has less than the mass `at_least`, zeros make up the difference. The quantiles are exact within
// this many steps, and else within a few hundredths of the deviation.
Spread spread_of_parts(std::span<const Distribution> parts, double at_least, double steps);

}  // namespace ucdb::engine::lineage
