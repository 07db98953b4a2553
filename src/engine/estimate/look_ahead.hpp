// Twists a particle filter by beliefs (Lindsten, Helske and Vihola, "Graphical model inference:
// sequential Monte Carlo meets deterministic approximations", 2018): each half-read term looks
// ahead at how likely it is to hold, were its other variables drawn independently.
//
// Invariant: the look-aheads cancel by the end of a world, so they change how well a filter does
// and never what it estimates.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/estimate/beliefs.hpp"

namespace ucdb::engine::estimate {

class LookAhead {
 public:
  // What one class of values does to a term that stands at one node.
  struct Move {
    // 0 where it breaks a hard term. For the listed classes it is relative to class 0's, unless
    // that is 0, so that a value costs nothing in the terms that do not list it.
    Scaled gain;
    std::uint32_t target;
  };

  // Every term of the graph must have a diagram.
  LookAhead(FactorGraph& graph, const Beliefs& beliefs);

  [[nodiscard]] const FactorGraph& graph() const { return graph_; }
  [[nodiscard]] const Weights& weights() const { return weights_; }
  // What the terms weigh before any is read.
  [[nodiscard]] const Scaled& initial_weight() const { return initial_weight_; }

  // By class.
  [[nodiscard]] const Move* moves(std::uint32_t part, std::uint32_t node) const {
    return &moves_[first_move_[part] + std::size_t{node} * graph_.edge(part).classes.size];
  }

 private:
  void add_diagram(std::uint32_t term);

  FactorGraph& graph_;
  const Weights& weights_;
  Scaled initial_weight_ = 1;
  std::vector<std::uint32_t> first_move_;  // By part.
  std::vector<Move> moves_;
};

}  // namespace ucdb::engine::estimate
