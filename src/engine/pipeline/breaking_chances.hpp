// How likely some factors are to be broken, given all the others. No difference of two estimated
// masses shows a tiny share, but an estimate of the share itself does.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "engine/model/solver.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::pipeline {

// `factors` ascend.
Component with_factors(const Component& whole, std::span<const std::uint32_t> factors);

// Null where the budgets do not cover it.
std::unique_ptr<Solver> solve_within_limits(const Component& component,
                                            const InferenceOptions& options);

class BreakingChances {
 public:
  // `pieces` are the other factors, by the piece that they link. The arguments must outlive it.
  BreakingChances(const Component& whole, const Buckets<>& pieces,
                  std::span<const std::uint32_t> suspects);

  // Each suspect takes a solve of the pieces that it touches.
  [[nodiscard]] bool are_affordable() const;
  // `solvers` are by piece. False too if that takes too many estimates.
  [[nodiscard]] bool add_up_to_less(double limit, std::span<const std::unique_ptr<Solver>> solvers,
                                    const InferenceOptions& options) const;

 private:
  [[nodiscard]] std::vector<std::uint32_t> pieces_of(std::uint32_t factor) const;

  const Component& whole_;
  const Buckets<>& pieces_;
  std::span<const std::uint32_t> suspects_;
  std::vector<std::uint32_t> homes_;  // By cell: its piece, or no_index.
};

}  // namespace ucdb::engine::pipeline
