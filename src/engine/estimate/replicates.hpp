// Independent runs of the particle filter, whose spread gives the standard errors.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/particle_filter.hpp"

namespace ucdb::engine::estimate {

struct Replicates {
  std::uint32_t particles = 0;  // In each run.
  Scaled mass;                  // 0 if every run died.
  double relative_error = 0;
  double effective_runs = 0;
  bool dropped_nothing = false;  // One run listed every world, so nothing is left to chance.
  bool may_miss_modes = false;
  std::vector<double> marginals;
  std::vector<double> variances;

  // Over the literals.
  [[nodiscard]] double mean_error() const;
};

struct Plan {
  unsigned runs;
  std::uint32_t particles;
  std::uint64_t seed;
  unsigned threads;
};

// The result is the same on any number of threads.
Replicates replicate(const ParticleFilter& filter, const std::vector<Guide>& guides,
                     const Plan& plan);

// Moves sampled marginals towards the beliefs as far as the two agree within the noise, and gives
// each a standard error, which is no smaller for that.
void blend(const Component& component, const Replicates& sampled, std::span<const double> beliefs,
           std::vector<double>& marginals, std::vector<double>& errors);

}  // namespace ucdb::engine::estimate
