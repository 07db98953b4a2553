#include "engine/estimate/look_ahead.hpp"

#include "engine/support/assert.hpp"

namespace ucdb::engine::estimate {
namespace {

void make_relative(std::span<LookAhead::Move> moves, bool has_outside) {
  moves[0].gain = has_outside ? moves[0].gain : Scaled();
  if (!moves[0].gain.is_zero()) {
    for (LookAhead::Move& move : moves.subspan(1)) {
      move.gain /= moves[0].gain;
    }
  }
}

}  // namespace

LookAhead::LookAhead(FactorGraph& graph, const Beliefs& beliefs)
    : graph_(graph),
      weights_(beliefs.weights()),
      first_move_(graph.network().parts.size(), no_index) {
  UCDB_ASSERT(!graph.has_large_groups());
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
    add_diagram(term);
  }
}

void LookAhead::add_diagram(std::uint32_t term) {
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

}  // namespace ucdb::engine::estimate
