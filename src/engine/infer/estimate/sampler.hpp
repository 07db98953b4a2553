// Decides how to run the particle filter on a component: under which guide, and at what size.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/infer/estimate/replicates.hpp"
#include "engine/model/options.hpp"

namespace ucdb::engine {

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
  [[nodiscard]] std::uint32_t particles_for(double steps, std::size_t runs) const;
  [[nodiscard]] Beliefs after_sweeps(unsigned sweeps, double sharpness) const;
  // The beliefs that steer best, by a short trial of each.
  Beliefs choose_beliefs(const Beliefs& settled, Dice& dice);

  const Component& component_;
  FactorGraph& graph_;
  ParticleFilter filter_;
  double steps_;
  std::uint64_t seed_;
  unsigned threads_;
};

}  // namespace ucdb::engine
