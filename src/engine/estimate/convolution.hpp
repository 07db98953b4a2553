// A bounded sum by convolution, and draws of its terms given the bound.
#pragma once

#include "engine/estimate/partial_sums.hpp"
#include "engine/estimate/tilted_sum.hpp"

namespace ucdb::engine::estimate {

// Exact, with the narrow terms in one half and the wide ones in the other.
class Convolution {
 public:
  // At most. Infinite where the sums are too large for a double.
  static double steps(const Summands& summands);

  Convolution(const Summands& summands, std::span<const Interval> intervals,
              std::span<const Scaled> chances);

  // Returns the chance that the sum lies in an interval, and adds to `given` that chance with each
  // term set to each of its amounts.
  Scaled solve(std::span<Scaled> given) const;

 private:
  std::span<const Interval> intervals_;
  std::vector<PartialSums> halves_;
};

// Exact draws, given that the sum lies in an interval.
class SumDraws {
 public:
  // Where a Convolution is affordable.
  SumDraws(const Summands& summands, const Interval& interval, std::span<const Scaled> chances);
  // Elsewhere. `tilted` has solved the same.
  SumDraws(const Summands& summands, const Interval& interval, std::span<const Scaled> chances,
           const TiltedSum& tilted);

  // Gives each term the place of an amount. False if it gives up.
  bool draw(QuickDice& dice, std::span<std::uint32_t> places) const;

  // The chance of the interval: exact after the first constructor, and unbiased after either.
  [[nodiscard]] Scaled mass() const;
  Scaled estimate_mass(QuickDice& dice, double steps) const;

 private:
  double draw_loose_terms(QuickDice& dice, std::span<std::uint32_t> places) const;
  [[nodiscard]] Scaled weight_of(double loose_sum) const;

  const Summands* summands_;
  Interval interval_;
  std::vector<PartialSums> halves_;  // The first completes the sum.
  RangeSums by_second_half_;
  // Where there is no second half:
  const TiltedSum* tilted_ = nullptr;
  std::vector<std::uint32_t> loose_;
  double log_scale_ = 0;  // Of the loose terms.
  Scaled heaviest_;
};

}  // namespace ucdb::engine::estimate
