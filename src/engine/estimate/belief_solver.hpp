// Belief propagation as a Solver: exact on a tree of formulas, and elsewhere a first guess.
#pragma once

#include <memory>

#include "engine/estimate/beliefs.hpp"
#include "engine/model/solver.hpp"

namespace ucdb::engine::estimate {

using SolverMaker = std::unique_ptr<Solver> (*)(const Component&, const InferenceOptions&);

class BeliefSolver final : public Solver {
 public:
  // A formula may spend `formula_steps` on being exact. `make_solver` serves the sub-relations of
  // an exact tree on which the formulas lose their digits. For `room`, see FactorGraph.
  BeliefSolver(const Component& component, const InferenceOptions& options, double formula_steps,
               SolverMaker make_solver, double room = 1);

  // Unless it is exact, a mass or a marginal of 0 is no proof, and there are no errors.
  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }
  double evaluate(std::span<const std::uint8_t> kept, std::span<double> shares) override;
  double condition(std::span<const std::uint32_t> cells, std::span<const std::uint8_t> kept,
                   std::span<double> marginals) override;
  // Needs a tree_sampler().
  std::vector<World> sample(std::size_t count, std::uint64_t seed) override;
  [[nodiscard]] double cost() const override;

  // Whether its mass means something.
  [[nodiscard]] bool has_settled() const {
    return !mass_.is_zero() && (is_tree() || beliefs_.has_settled());
  }
  [[nodiscard]] FactorGraph& graph() { return graph_; }
  [[nodiscard]] const Beliefs& beliefs() const { return beliefs_; }
  // Null unless the graph can_be_exact().
  std::unique_ptr<Sampler> tree_sampler();

 private:
  [[nodiscard]] bool is_tree() const { return !graph_.tree_order().empty(); }
  bool settle(Beliefs& beliefs, unsigned sweeps) const;
  double evaluate_apart(std::span<const std::uint8_t> kept, std::span<double> shares) const;
  // Returns the logarithm of the probability, and leaves the cells' shares in row_shares_.
  double share_row(std::span<const std::uint32_t> cells, std::span<const std::uint8_t> kept);

  const Component& component_;
  InferenceOptions options_;
  double formula_steps_;
  SolverMaker make_solver_;
  FactorGraph graph_;
  Beliefs beliefs_;
  Scaled mass_;
  Posterior posterior_;
  Kept row_kept_;  // All ones between calls.
  std::vector<double> row_shares_;
};

// Null unless the component is a tree whose formulas turn out exact within `steps`.
std::unique_ptr<Solver> solve_tree(const Component& component, const InferenceOptions& options,
                                   double steps, SolverMaker make_solver);

}  // namespace ucdb::engine::estimate
