// Decides how to run the particle filter on a component: under which guide, and at what size.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "engine/estimate/modes.hpp"
#include "engine/estimate/replicates.hpp"
#include "engine/model/options.hpp"

namespace ucdb::engine::estimate {

class Sampler {
 public:
  // A large component gets several times the budget.
  Sampler(const Component& component, FactorGraph& graph, const InferenceOptions& options);

  // `settled` are the beliefs after all sweeps. Empty if the budget does not reach a useful size.
  std::optional<Replicates> estimate(const Beliefs& settled);

  // Throws Error if no consistent world turns up.
  std::vector<World> sample(const Beliefs& settled, std::size_t count, std::uint64_t seed);

  // The best of a few beam searches, if any of them finds a consistent world.
  std::optional<World> search(unsigned sweeps);

 private:
  [[nodiscard]] double particle_cost() const {
    return filter_.cost(std::max<std::size_t>(1, guides_.size()));
  }
  [[nodiscard]] std::uint32_t particles_for(double steps, std::size_t runs) const;
  // Fills beliefs_ and guides_. Returns whether beliefs can settle in a mode that none steers to.
  bool choose_guides(const Beliefs& settled, Modes& modes);
  // Replaces a result that missed a mode. False if new ones keep turning up.
  bool catch_missed_modes(Replicates& result, Modes& modes);

  const Component& component_;
  FactorGraph& graph_;
  ParticleFilter filter_;
  std::deque<Beliefs> beliefs_;
  std::vector<Guide> guides_;
  double steps_;
  std::uint64_t seed_;
  unsigned threads_;
};

}  // namespace ucdb::engine::estimate
