// Answers questions about a component from its core: the same without some rare values.
#pragma once

#include <functional>
#include <memory>

#include "engine/model/solver.hpp"

namespace ucdb::engine::infer {

// The core's values in their order, and with `lump` one more for the others.
Component reduced(const Component& whole, const Kept& core, bool lump);

// May return null.
using Solving = std::function<std::unique_ptr<Solver>(const Component&)>;

class CoreSolver final : public Solver {
 public:
  using Flags = std::span<const std::uint8_t>;

  // `are_dead_ends`: no hard rule touches the rare values, and each loses to a value of the core.
  CoreSolver(const Component& whole, Kept core, bool are_dead_ends, const Solving& solve);

  // The rest needs this. The posterior is then the core's, until the caller adds the rare values.
  [[nodiscard]] bool is_solved() const { return solver_ != nullptr; }
  [[nodiscard]] Posterior& posterior() { return posterior_; }
  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(Flags kept, std::span<double> shares) override;
  double condition(std::span<const std::uint32_t> cells, Flags kept,
                   std::span<double> marginals) override;
  std::optional<World> heaviest_world() override;
  std::vector<World> sample(std::size_t count, std::uint64_t seed) override;
  [[nodiscard]] double cost() const override;

 private:
  struct Rare {
    double log_factor = 0;  // What the rare values change.
    double least = 1;       // The least that a cell keeps.
  };

  template <typename Ask>
  double answer(std::span<const std::uint32_t> cells, Flags kept, const Ask& ask_core);
  Rare narrow(std::span<const std::uint32_t> cells, Flags kept, bool only_rare);
  void widen(std::uint32_t cell, Flags kept, std::span<double> shares) const;
  [[nodiscard]] World widened(World world) const;

  const Component& whole_;
  Kept core_;
  bool are_dead_ends_;
  Component inner_;
  std::vector<std::uint32_t> literals_;  // By the core's literal: the whole's.
  std::unique_ptr<Solver> solver_;
  Posterior posterior_;
  Kept kept_;  // Of the core's literals, for the question in hand.
  std::vector<double> shares_;
};

}  // namespace ucdb::engine::infer
