// Worlds that the chains keep coming back to. Their mass is known exactly, so only the rest needs
// an estimate.
#pragma once

#include <span>
#include <vector>

#include "engine/estimate/sampler.hpp"
#include "engine/support/sequence_set.hpp"

namespace ucdb::engine::estimate {

class HeavyWorlds {
 public:
  explicit HeavyWorlds(const Component& component) : component_(component) {}

  // Takes in the worlds in which two of these runs ended.
  void learn(std::span<const std::vector<World>> by_run);

  [[nodiscard]] bool contains(const World& world) const { return worlds_.find(world) != no_index; }
  [[nodiscard]] double log_mass() const { return known_.log_mass; }

  // A run's result from its mass, and by literal the share of that in other worlds than these.
  [[nodiscard]] Run complete(double log_mass, std::vector<double> outside) const;

 private:
  void add(const World& world);

  const Component& component_;
  SequenceSet worlds_;
  Run known_;
};

}  // namespace ucdb::engine::estimate
