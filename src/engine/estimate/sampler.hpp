// What the estimating methods have in common: independent runs, whose spread gives the errors.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "engine/model/solver.hpp"
#include "engine/support/hash.hpp"

namespace ucdb::engine::estimate {

// SplitMix64 (Steele, Lea and Flood, 2014). A Markov chain's step takes less time than Dice does.
class QuickDice {
 public:
  explicit QuickDice(std::uint64_t seed) : state_(scramble(seed)) {}

  // In [0, 1).
  double uniform() { return static_cast<double>(next() >> 11U) * 0x1p-53; }
  // In [0, bound).
  std::uint32_t below(std::size_t bound) {
    return static_cast<std::uint32_t>((next() >> 32U) * bound >> 32U);
  }

 private:
  std::uint64_t next() { return scramble(state_ += 0x9e3779b97f4a7c15ULL); }

  std::uint64_t state_;
};

struct Effort {
  double steps;  // At most.
  std::uint64_t seed;
  unsigned threads;
};

struct Mass {
  double log_mass = log_zero;
  double error = HUGE_VAL;
};

// One run's world, and the share of the posterior that it stands for.
struct Draw {
  World world;
  double share;
};

struct Estimate {
  double log_mass = log_zero;
  double log_mass_error = HUGE_VAL;
  std::vector<double> marginals;  // Empty if no run found a consistent world.
  std::vector<double> variances;
  double least_error = 1;  // The size of what every run may have missed.
  // Whether the method's own checks say that the spread of its runs measures its error.
  bool sound = false;
  // Its chains are known to have missed much of the mass, which no other method makes up for.
  bool lags = false;
  std::vector<Draw> draws;  // Empty unless the runs gave worlds.

  [[nodiscard]] Mass mass() const { return {log_mass, log_mass_error}; }
  // Whether every run gave a world, and all agree far more closely than single worlds would.
  [[nodiscard]] bool has_mixed() const;
  // Of a marginal.
  [[nodiscard]] double largest_error() const;
  // Its largest error, over the one at which more work would gain little.
  [[nodiscard]] double imprecision() const;
  [[nodiscard]] bool is_precise() const { return imprecision() <= 1; }
};

class Sampler {
 public:
  virtual ~Sampler() = default;

  // The result is the same on any number of threads.
  virtual Estimate estimate(const Effort& effort) = 0;
  // Fewer than `count` if the effort does not find them.
  virtual std::vector<World> draw(std::size_t count, const Effort& effort) = 0;
};

// Throws the Error for too few worlds drawn.
[[noreturn]] void refuse_to_draw();

// Enough that the spread of the runs is itself known to about an eighth.
inline constexpr unsigned runs = 32;

struct Run {
  double log_mass = log_zero;
  std::vector<double> marginals;  // By literal. Empty if the run died.
  std::vector<World> worlds;      // Some that it drew, if its method has them at hand.
};

// Makes the runs on the effort's threads, each from its own seed, and hands them over in order.
void make_runs(const Effort& effort, const std::function<Run(unsigned, std::uint64_t)>& make,
               const std::function<void(const Run&)>& take);

// Tries a small part of the effort first, then larger ones until the estimate is precise.
Estimate refine(const Effort& effort, const std::function<Estimate(const Effort&)>& attempt);

// Whether enough runs with these masses carry weight for their spread to measure the error.
bool have_even_weights(std::span<const double> log_masses);

// Adds up runs.
class Pool {
 public:
  // `by_mass`: each mass is unbiased, and weighs its run's marginals. `alike`: each run's marginals
  // and the logarithm of its mass are right on average by themselves.
  enum class Weighing : std::uint8_t { by_mass, alike };

  Pool(const Component& component, Weighing weighing);

  void add(const Run& run);
  // `draws` is the most independent worlds that the runs can be worth.
  [[nodiscard]] Estimate estimate(double draws) const;

 private:
  void estimate_mass(Estimate& result) const;

  const Component& component_;
  Weighing weighing_;
  std::vector<double> log_masses_;
  std::vector<Draw> draws_;     // With the logarithms of their weights.
  double log_unit_ = log_zero;  // Of the weights below.
  double weight_ = 0;
  double square_weight_ = 0;
  // By literal: the sums of w m, w^2 m and w^2 m^2.
  std::vector<std::array<double, 3>> sums_;
};

// Moves an estimate's marginals towards a guess as far as the two agree within the noise, and gives
// each a standard error, which is no smaller for that.
void blend(const Component& component, const Estimate& sampled, std::span<const double> guess,
           Posterior& posterior);

}  // namespace ucdb::engine::estimate
