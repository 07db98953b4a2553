// A solved component, with what the strategies all ask of it. Making one allocates nothing.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "engine/choose/objective.hpp"
#include "engine/model/options.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::choose {

// Up to this standard error in ln Pc, the ratio of two estimated masses is worth having.
inline constexpr double trusted_mass_error = 0.2;

double log_prior_of(const Component& component, std::span<const std::uint8_t> kept);

// The kept value of highest weight.
std::uint32_t heaviest_value(const Cell& cell, std::span<const std::uint8_t> kept,
                             std::span<const double> weights);

// The factors on each cell.
Buckets<> index_factors(const Component& component);

class Part {
 public:
  Part(const Component& its_component, Solver& its_solver, const InferenceOptions& inference)
      : component(its_component), solver(its_solver), inference_(inference) {}

  [[nodiscard]] std::span<const double> marginals() const { return solver.posterior().marginals; }
  [[nodiscard]] double log_mass() const { return std::fmin(solver.posterior().log_mass, 0); }
  [[nodiscard]] bool exact() const { return solver.posterior().method == Method::exact; }
  [[nodiscard]] bool has_soft_rules() const;
  // Whether the solver should be asked as seldom as can be.
  [[nodiscard]] bool is_costly() const;

  // Drops the impossible values and no other.
  void keep_possible(Pick& pick) const;
  [[nodiscard]] bool loses_nothing(std::span<const std::uint8_t> kept) const;
  // False proves that every kept world meets the rules.
  [[nodiscard]] bool can_break(std::span<const std::uint8_t> kept, bool hard_only) const;

  // Asks the solver, unless nothing is lost or nothing can be violated.
  [[nodiscard]] Masses measure(std::span<const std::uint8_t> kept) const;
  // Always asks the solver, which also fills in the shares.
  Masses measure(std::span<const std::uint8_t> kept, std::span<double> shares) const;

  // Estimates of Cr are weakest far from the posterior, where few values are left and a solver of
  // their own often does better. Corrects the pick's masses by one.
  void double_check(Pick& pick) const;

  // A kept world that breaks no hard rule, if there is one and the SAT budget finds it.
  [[nodiscard]] std::optional<World> witness(std::span<const std::uint8_t> kept,
                                             std::span<const double> preference) const;

  std::span<const std::uint32_t> factors_of(std::uint32_t cell);

  const Component& component;
  Solver& solver;

 private:
  const InferenceOptions& inference_;
  std::optional<Buckets<>> factors_of_;
};

}  // namespace ucdb::engine::choose
