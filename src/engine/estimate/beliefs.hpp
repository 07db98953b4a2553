// The messages of belief propagation, and what can be read from them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/factor_graph.hpp"

namespace ucdb::engine::estimate {

// What a network's values and violations weigh.
struct Weights {
  Weights(const Component& component, const network::Network& network,
          std::span<const std::uint8_t> kept);

  std::vector<Scaled> slots;
  std::vector<Scaled> penalties;
};

class Beliefs {
 public:
  Beliefs(FactorGraph& graph, Weights weights);

  // Keeps the messages, as a start for the next sweeps.
  void reweigh(Weights weights);

  // Returns whether the result is exact.
  bool sweep_tree(double steps);
  // Stops early once no belief moves.
  void sweep_loops(unsigned sweeps);

  // Whether the last sweep of loops moved the beliefs so little that mass() means something.
  [[nodiscard]] bool has_settled() const { return moved_ < 0.01; }

  // The Bethe estimate, after a sweep.
  [[nodiscard]] Scaled mass() const;
  // For every literal, as Solver::evaluate defines them.
  void share(const Component& component, std::span<const std::uint8_t> kept,
             std::span<double> shares) const;

  // The messages from a term's variables to it. False if one of them has no value left.
  bool gather(std::uint32_t term, std::vector<Scaled>& in) const;

  // Weighs a few variables by `kept`, passes messages among them alone, and gives their literals'
  // shares. Returns the share of the mass that is left, and puts everything back. On a tree this is
  // exact if the terms that join them make them connected.
  Scaled condition(const Component& component, std::span<const std::uint32_t> variables,
                   std::span<const std::uint32_t> joining_terms, std::span<const std::uint8_t> kept,
                   std::span<double> shares);

  // In proportion to a slot's belief.
  [[nodiscard]] Scaled belief(std::uint32_t slot) const {
    return weights_.slots[slot] * evidence_[slot];
  }
  [[nodiscard]] const Weights& weights() const { return weights_; }

 private:
  enum class Mode : std::uint8_t { exact, damped };

  double update(std::uint32_t term, Mode mode, double steps);
  void multiply(std::uint32_t part, std::span<const Scaled> ratios);
  [[nodiscard]] Scaled mass_of(std::uint32_t variable) const;
  void share_variable(const Component& component, std::uint32_t variable,
                      std::span<const std::uint8_t> kept, std::span<double> shares) const;

  FactorGraph* graph_;
  Weights weights_;
  std::vector<Scaled> messages_;  // From terms to variables.
  std::vector<Scaled> evidence_;  // By slot: the product of its messages.
  std::vector<Scaled> term_masses_;
  bool exact_ = true;
  double moved_ = 1;
  std::vector<Scaled> in_;
  std::vector<Scaled> out_;
};

}  // namespace ucdb::engine::estimate
