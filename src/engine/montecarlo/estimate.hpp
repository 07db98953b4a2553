// Means of random numbers in [0, 1]: how many to draw, and how far off the mean may be.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace ucdb::engine::montecarlo {

// By Hoeffding's inequality, the mean of this many is within `error` with that confidence.
inline std::int64_t hoeffding_samples(double error, double confidence) {
  return static_cast<std::int64_t>(std::ceil(std::log(2 / (1 - confidence)) / (2 * error * error)));
}

struct Estimate {
  double value = 0;
  double error = 0;  // Its standard error.
  std::int64_t samples = 0;
};

// Of `count` numbers with this sum and sum of squares. A 0 and a 1 are counted in with them, so
// that the error is not 0 merely because a rare event was never drawn.
inline double error_of_mean(double sum, double squares, double count) {
  const double scatter = squares + 1 - (sum + 1) * (sum + 1) / (count + 2);
  return std::sqrt(std::max(scatter, 0.0)) / std::max(count, 1.0);
}

class Mean {
 public:
  void add(double value) {
    sum_ += value;
    squares_ += value * value;
    ++count_;
  }

  [[nodiscard]] std::int64_t count() const { return count_; }
  [[nodiscard]] Estimate times(double scale) const {
    const auto count = static_cast<double>(count_);
    return {scale * sum_ / std::max(count, 1.0), scale * error_of_mean(sum_, squares_, count),
            count_};
  }

 private:
  double sum_ = 0;
  double squares_ = 0;
  std::int64_t count_ = 0;
};

}  // namespace ucdb::engine::montecarlo
