// Weighted Markov chains that follow the rules from no strictness to the full one.
#pragma once

#include <span>
#include <vector>

#include "engine/estimate/gibbs.hpp"

namespace ucdb::engine::estimate {

class Population {
 public:
  Population(const GibbsModel& model, std::size_t size, std::uint64_t seed);
  // At full strictness, with copies of a consistent world and a mass of 1.
  Population(const GibbsModel& model, std::size_t size, std::uint64_t seed, const World& world);

  // False if no chain is left with a weight.
  bool move_to(const Strictness& next);
  // Unless `sums` is empty, adds `weight` times each literal's chance in the population.
  void sweep(std::span<double> sums = {}, double weight = 0);
  // The world of one chain, by weight.
  const World& draw();

  [[nodiscard]] double log_mass() const { return log_mass_; }
  [[nodiscard]] std::span<const GibbsChain> chains() const { return chains_; }
  [[nodiscard]] std::span<const double> weights() const { return weights_; }

 private:
  void resample();

  QuickDice dice_;
  std::vector<GibbsChain> chains_;
  std::vector<double> weights_;  // They sum to 1.
  Strictness strictness_{0, 0};
  double log_mass_;
};

}  // namespace ucdb::engine::estimate
