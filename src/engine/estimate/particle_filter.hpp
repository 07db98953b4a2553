// An estimate that builds its worlds one variable at a time, and so owes nothing to a Markov chain.
#pragma once

#include <vector>

#include "engine/estimate/lattice.hpp"

namespace ucdb::engine::estimate {

class ParticleFilter final : public Sampler {
 public:
  // Every term of the graph must have a diagram.
  ParticleFilter(const Component& component, FactorGraph& graph, const Beliefs& beliefs)
      : component_(component), look_ahead_(graph, beliefs), seating_(graph) {}

  // Without marginals if the effort does not cover a few particles for each run.
  Estimate estimate(const Effort& effort) override;
  std::vector<World> draw(std::size_t count, const Effort& effort) override;

  // The last estimate's mass, checked and corrected by another method's worlds. It takes as long
  // again. Unknown if the network has helper variables, of which a world says too little.
  [[nodiscard]] Mass mass_given(std::span<const Draw> draws, const Effort& effort) const;

 private:
  [[nodiscard]] std::uint32_t particles_for(double steps) const;

  const Component& component_;
  LookAhead look_ahead_;
  Seating seating_;
  // Of the last estimate.
  std::uint32_t particles_ = 0;
  std::vector<double> log_masses_;
};

}  // namespace ucdb::engine::estimate
