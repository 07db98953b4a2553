// Steers a sampler by beliefs: each half-read term looks ahead at how likely it is to hold, were
// its other variables drawn independently. The look-aheads cancel by the end of a world, so they
// change how well a sampler does and never what it estimates.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "engine/estimate/beliefs.hpp"

namespace ucdb::engine::estimate {

class Guide {
 public:
  // What one class of values does to a term that stands at one node.
  struct Move {
    // 0 where it breaks a hard term. For the listed classes it is relative to class 0's, unless
    // that is 0, so that a value costs nothing in the terms that do not list it.
    Scaled gain;
    std::uint32_t target;
  };

  // Formulas keep one look-ahead each, so a graph with large groups has one guide at a time.
  Guide(FactorGraph& graph, const Beliefs& beliefs);

  [[nodiscard]] const FactorGraph& graph() const { return graph_; }
  [[nodiscard]] const Weights& weights() const { return weights_; }
  // What the terms weigh before any is read.
  [[nodiscard]] const Scaled& initial_weight() const { return initial_weight_; }

  // Call for each layer of a term in turn. Returns the node at which the first one starts.
  std::uint32_t enter(const network::Use& use);
  // By class. Valid until the next call.
  const Move* moves(const network::Use& use, std::uint32_t part, std::uint32_t node) {
    return first_move_[part] != no_index
               ? &moves_[first_move_[part] + std::size_t{node} * graph_.edge(part).classes.size]
               : unfold(use, node);
  }

 private:
  // The few states of a large group that a sampler has reached.
  struct Unfolding {
    struct State {
      Amount state;
      std::uint32_t first_move = no_index;
      Scaled ahead;
    };
    std::vector<State> states;
    std::vector<State> next_states;
    SequenceSet next_numbers;
    std::vector<Move> moves;
  };

  void add_diagram(std::uint32_t term);
  const Move* unfold(const network::Use& use, std::uint32_t node);

  FactorGraph& graph_;
  const Weights& weights_;
  Scaled initial_weight_ = 1;
  std::vector<std::uint32_t> first_move_;  // By part.
  std::vector<Move> moves_;
  std::map<std::uint32_t, Unfolding> unfoldings_;
};

}  // namespace ucdb::engine::estimate
