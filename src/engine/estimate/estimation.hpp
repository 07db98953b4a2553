// Picks the estimating method for a component, and decides what its result may be called.
#pragma once

#include <memory>
#include <optional>

#include "engine/estimate/belief_solver.hpp"
#include "engine/estimate/particle_filter.hpp"

namespace ucdb::engine::estimate {

class Estimation {
 public:
  // `witness` is a consistent world, or empty if none is known.
  Estimation(const Component& component, const InferenceOptions& options, World witness);

  // Throws Error if it finds neither a consistent world nor a proof that there is none.
  Posterior run();

  // After run(). Throws Error if too few turn up.
  std::vector<World> draw(std::size_t count, std::uint64_t seed);

  // Made when first needed. Null where they would take too long or too much memory.
  BeliefSolver* beliefs();
  // Roughly the nanoseconds of their evaluate(), without making them.
  [[nodiscard]] double beliefs_cost() const;

 private:
  bool estimate_by_structure();
  void estimate_by_annealing();
  // Returns whether the estimate is sound. A null sampler does not apply.
  bool consult(const std::function<std::unique_ptr<Sampler>()>& make, double share);
  void ask_filter(double share);
  void bridge_masses();
  bool beliefs_find_more(const Mass& mass, double slack);
  [[nodiscard]] Posterior confirmed();
  [[nodiscard]] Posterior doubtful();
  [[nodiscard]] std::span<const double> guess();
  [[nodiscard]] Effort effort(double share) const;

  const Component& component_;
  InferenceOptions options_;
  World witness_;
  Effort effort_;
  std::optional<std::unique_ptr<BeliefSolver>> beliefs_;
  std::unique_ptr<Sampler> sampler_;
  std::unique_ptr<ParticleFilter> filter_;
  Estimate first_;   // By sampler_.
  Estimate second_;  // By filter_.
  bool draws_from_filter_ = false;
  std::vector<double> priors_;
};

}  // namespace ucdb::engine::estimate
