// How far the votes on one item are right or wrong together, beyond what their sources' accuracies
// explain: the intraclass correlation, by the method of moments.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "engine/learn/copiers.hpp"
#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {

class VoteCorrelation {
 public:
  // One item's votes, if `truth` is its value. accuracy(source) is a vote's chance to name that.
  // The weights already allow for what copiers have in common, and their cubes leave those out
  // here.
  template <typename Accuracy>
  void add(std::span<const Vote> votes, std::span<const double> weights, std::uint32_t truth,
           double belief, Accuracy accuracy) {
    double residuals = 0;
    double deviations = 0;
    double squares = 0;
    double variances = 0;
    for (const Vote& vote : votes) {
      pacer_.tick();
      const double weight = std::pow(weights[vote.source], 3);
      const double expected = accuracy(vote.source);
      const double residual = (vote.value == truth ? 1 : 0) - expected;
      residuals += weight * residual;
      squares += std::pow(weight * residual, 2);
      deviations += weight * std::sqrt(expected * (1 - expected));
      variances += weight * weight * expected * (1 - expected);
    }
    if (const double most = deviations * deviations - variances; most > 0) {
      const double share = belief / static_cast<double>(votes.size());
      covariance_ += share * (residuals * residuals - squares);
      most_ += share * most;
    }
  }

  [[nodiscard]] double estimate() const {
    return std::clamp((hidden_correlation * covariance_ + first_vote_correlation * rate_smoothing) /
                          (most_ + rate_smoothing),
                      0.0, 1.0);
  }

 private:
  double covariance_ = 0;
  double most_ = 0;  // What it would be if the votes always went together.
  Pacer pacer_;
};

}  // namespace ucdb::engine::learn
