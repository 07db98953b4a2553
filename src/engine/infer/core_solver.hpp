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

  // `has_best` says that a most probable world is known to lie in the core.
  CoreSolver(const Component& whole, Kept core, bool has_best, const Solving& solve);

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
  double narrow(std::span<const std::uint32_t> cells, Flags kept);
  void widen(std::uint32_t cell, Flags kept, std::span<double> shares) const;
  [[nodiscard]] World widened(World world) const;

  const Component& whole_;
  Kept core_;
  bool has_best_;
  Component inner_;
  std::vector<std::uint32_t> literals_;  // By the core's literal: the whole's.
  std::unique_ptr<Solver> solver_;
  Posterior posterior_;
  Kept kept_;  // Of the core's literals, for the question in hand.
  std::vector<double> shares_;
};

}  // namespace ucdb::engine::infer
