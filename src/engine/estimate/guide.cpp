#include "engine/estimate/guide.hpp"

#include <array>
#include <bit>

namespace ucdb::engine::estimate {
namespace {

void make_relative(std::span<Guide::Move> moves, bool has_outside) {
  moves[0].gain = has_outside ? moves[0].gain : Scaled();
  if (!moves[0].gain.is_zero()) {
    for (Guide::Move& move : moves.subspan(1)) {
      move.gain /= moves[0].gain;
    }
  }
}

}  // namespace

Guide::Guide(FactorGraph& graph, const Beliefs& beliefs)
    : graph_(graph),
      weights_(beliefs.weights()),
      first_move_(graph.network().parts.size(), no_index) {
  std::vector<Scaled> in;
  std::vector<Scaled> out;
  for (std::uint32_t term = 0; term < graph.network().terms.size(); ++term) {
    poll();
    if (!beliefs.gather(term, in)) {
      initial_weight_ = Scaled();
      return;
    }
    out.resize(in.size());
    const Scaled& penalty = weights_.penalties[graph.network().terms[term].penalty];
    graph.pass(term, penalty, in, out, 0);
    if (graph.large_group(term) == nullptr) {
      add_diagram(term);
    }
  }
}

void Guide::add_diagram(std::uint32_t term) {
  const network::Network& network = graph_.network();
  const Range parts = network.terms[term].parts;
  const Scaled& penalty = weights_.penalties[network.terms[term].penalty];
  const network::Diagram diagram = graph_.diagrams()[term];
  const Scaled* ahead = graph_.ahead().data();
  const auto weight_of = [&](network::Arc arc, const Scaled* next_layer) {
    return arc == network::arc_dead || arc == network::arc_penalised
               ? penalty
               : next_layer[network::target_of(arc)];
  };
  initial_weight_ *= weight_of(diagram.root(), ahead);
  Pacer pacer;
  for (std::uint32_t layer = 0; layer < parts.size; ++layer) {
    const network::DiagramLayer shape = diagram[layer];
    const std::uint32_t domain = network.domain(network.parts[parts.first + layer].variable);
    first_move_[parts.first + layer] = size_of(moves_);
    for (std::uint32_t node = 0; node < shape.nodes; ++node) {
      for (const network::Arc arc : std::span(shape.arcs_of(node), shape.classes)) {
        moves_.push_back(
            {ahead[node].is_zero() ? Scaled() : weight_of(arc, ahead + shape.nodes) / ahead[node],
             arc == network::arc_dead ? 0 : network::target_of(arc)});
      }
      make_relative(std::span(moves_).last(shape.classes), shape.listed.size() < domain);
      pacer.tick();
    }
    ahead += shape.nodes;
  }
}

std::uint32_t Guide::enter(const network::Use& use) {
  const LargeGroup* group = graph_.large_group(use.term);
  if (group == nullptr) {
    const network::Arc root = graph_.diagrams()[use.term].root();
    return root == network::arc_dead ? 0 : network::target_of(root);
  }
  Unfolding& unfolding = unfoldings_[use.term];
  unfolding.states.swap(unfolding.next_states);
  if (use.layer == 0) {
    unfolding.states = {{}, {group->automaton.start().state, no_index, 1}};
  }
  unfolding.next_states.assign(1, {});
  unfolding.next_numbers.clear();
  unfolding.moves.clear();
  return 1;
}

const Guide::Move* Guide::unfold(const network::Use& use, std::uint32_t node) {
  const LargeGroup& group = *graph_.large_group(use.term);
  Unfolding& unfolding = unfoldings_[use.term];
  Unfolding::State& from = unfolding.states[node];
  if (from.first_move != no_index) {
    return &unfolding.moves[from.first_move];
  }
  from.first_move = size_of(unfolding.moves);
  const Scaled& penalty = weights_.penalties[group.automaton.term().penalty];
  const bool has_outside = group.automaton.can_be_outside(use.layer);
  for (std::uint32_t kind = 0; kind < group.automaton.classes(use.layer); ++kind) {
    const network::Automaton::Step step =
        group.automaton.next(use.layer, from.state, kind == 0 && !has_outside ? 1 : kind);
    if (step.outcome != network::Automaton::Outcome::open) {
      const Scaled weight = step.outcome == network::Automaton::Outcome::satisfied ? 1 : penalty;
      unfolding.moves.push_back({weight / from.ahead, 0});
      continue;
    }
    const std::uint32_t target =
        1 + unfolding.next_numbers.intern(std::bit_cast<std::array<std::uint32_t, 4>>(step.state));
    if (target == unfolding.next_states.size()) {
      const Scaled ahead = penalty + group.formula->ahead(use.layer + 1, step.state);
      unfolding.next_states.push_back({step.state, no_index, ahead.is_real() ? ahead : Scaled()});
    }
    unfolding.moves.push_back({unfolding.next_states[target].ahead / from.ahead, target});
  }
  make_relative(std::span(unfolding.moves).subspan(from.first_move), has_outside);
  return &unfolding.moves[from.first_move];
}

}  // namespace ucdb::engine::estimate
