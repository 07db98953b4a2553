// The one interface to inference on a component, whichever method serves it.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/model/options.hpp"

namespace ucdb::engine {

// From strongest to weakest.
enum class Method : std::uint8_t { exact, sampled, approximate };

inline constexpr double log_zero = -std::numeric_limits<double>::infinity();
inline constexpr double unknown_error = std::numeric_limits<double>::quiet_NaN();
// What stands for a possible value whose probability underflows.
inline constexpr double least_probability = std::numeric_limits<double>::min();

struct Posterior {
  Method method = Method::exact;
  double log_mass = 0;        // ln Pc. log_zero only on a proof that no world is consistent.
  double log_mass_error = 0;  // Its standard error, or unknown_error.
  // False if the SAT budget ended before a consistent world was found or ruled out.
  bool decided = true;
  // By literal. 0 only on a proof that the value is impossible, else at least least_probability.
  std::vector<double> marginals;
  // By literal: standard errors, or unknown_error. Empty when exact.
  std::vector<double> errors;

  [[nodiscard]] bool contradictory() const { return log_mass == log_zero; }
};

// All but posterior() need a component that is not contradictory. Not thread-safe.
class Solver {
 public:
  virtual ~Solver() = default;

  [[nodiscard]] virtual const Posterior& posterior() const = 0;

  // Returns ln(Cr / Pc) of a sub-relation. Unless `shares` is empty, gives each literal the
  // consistent mass with its cell set to it, over Cr. For a kept literal that is its marginal
  // within the sub-relation; for a dropped one, what putting it back would add, which in a large
  // sum is only a guide. An estimate may be log_zero or 0 without that being a proof.
  virtual double evaluate(std::span<const std::uint8_t> kept, std::span<double> shares) = 0;

  // Returns the posterior probability that each of `cells` takes a kept value, and gives those
  // cells' literals their probabilities given that. Reads and writes those cells' literals only.
  // For the cells of one row it costs far less than evaluate() on a large component.
  virtual double condition(std::span<const std::uint32_t> cells, std::span<const std::uint8_t> kept,
                           std::span<double> marginals) = 0;

  // The most probable world, from a solver to which it comes at the cost of one more pass.
  virtual std::optional<World> heaviest_world() { return std::nullopt; }

  // Worlds from the posterior, none of which breaks a hard rule.
  virtual std::vector<World> sample(std::size_t count, std::uint64_t seed) = 0;

  // Roughly the nanoseconds that evaluate() takes, as a count of work.
  [[nodiscard]] virtual double cost() const = 0;
};

}  // namespace ucdb::engine
