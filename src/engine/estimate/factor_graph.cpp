// A factor graph (Kschischang, Frey and Loeliger, "Factor graphs and the sum-product algorithm",
// 2001). A term with a diagram gets its messages from one pass back over it and one forward.
#include "engine/estimate/factor_graph.hpp"

#include <algorithm>

#include "engine/network/ordering.hpp"
#include "engine/network/shares.hpp"
#include "engine/support/disjoint_sets.hpp"

namespace ucdb::engine::estimate {
namespace {

// What a diagram may take before the term's formula is the cheaper way.
double diagram_steps(const network::Network& network, const network::Term& term, double room) {
  double entries = 0;
  for (const network::TermPart& part : network.parts_of(term)) {
    entries += static_cast<double>(part.entries.size() + 1);
  }
  if (entries < 2 || (term.form != network::Form::agree && term.form != network::Form::sum)) {
    return HUGE_VAL;
  }
  return room * (term.form == network::Form::agree ? 1000 + 32 * entries : 20000 + 400 * entries);
}

}  // namespace

bool is_forest(const network::Network& network) {
  DisjointSets sets(network.size());
  Pacer pacer;
  for (const network::Term& term : network.terms) {
    const std::span<const network::TermPart> parts = network.parts_of(term);
    for (std::size_t layer = 1; layer < parts.size(); ++layer) {
      if (!sets.unite(parts[0].variable, parts[layer].variable)) {
        return false;
      }
      pacer.tick();
    }
  }
  return true;
}

FactorGraph::FactorGraph(const Component& component, double room)
    : network_(component), diagrams_(network_) {
  network_.reorder(network::order_by_separation(network_));
  for (std::uint32_t term = 0; term < network_.terms.size(); ++term) {
    add_term(term, room);
    poll();
  }
  edges_.reserve(network_.parts.size());
  for (std::uint32_t term = 0; term < network_.terms.size(); ++term) {
    const LargeGroup* group = large_group(term);
    const std::span<const network::TermPart> parts = network_.parts_of(network_.terms[term]);
    for (std::uint32_t layer = 0; layer < parts.size(); ++layer) {
      if (group != nullptr) {
        edges_.push_back(
            {group->automaton.listed(layer), {messages(), group->automaton.classes(layer)}});
      } else {
        const network::DiagramLayer shape = diagrams_[term][layer];
        edges_.push_back({shape.listed, {messages(), shape.classes}});
      }
      cost_ += 1 + 0.3 * network_.domain(parts[layer].variable);
    }
    cost_ += group != nullptr ? group->formula->cost()
                              : 0.2 * static_cast<double>(diagrams_[term].size());
    poll();
  }
  find_tree();
}

void FactorGraph::add_term(std::uint32_t term, double room) {
  const network::Term& shape = network_.terms[term];
  if (Budget budget(diagram_steps(network_, shape, room)); diagrams_.build(term, budget)) {
    return;
  }
  LargeGroup& group = large_groups_[term];
  group.automaton.reset(network_, shape);
  group.fixed = shape.fixed.of(network_.fixed);
  group.first.push_back(0);
  for (std::uint32_t layer = 0; layer < shape.parts.size; ++layer) {
    group.first.push_back(group.first.back() + group.automaton.classes(layer));
  }
  group.formula =
      shape.form == network::Form::agree ? make_agree_formula(group) : make_sum_formula(group);
}

void FactorGraph::find_tree() {
  const std::vector<network::Term>& terms = network_.terms;
  is_root_.resize(terms.size());
  if (!is_forest(network_)) {
    return;
  }
  Pacer pacer;
  std::vector<bool> listed(terms.size());
  std::vector<bool> reached(network_.size());
  const auto list = [&](std::uint32_t term) {
    if (!listed[term]) {
      listed[term] = true;
      tree_order_.push_back(term);
    }
  };
  const auto grow_from = [&](std::uint32_t root) {
    is_root_[root] = is_root_[root] || !listed[root];
    std::size_t next = tree_order_.size();
    for (list(root); next < tree_order_.size(); ++next) {
      for (const network::TermPart& part : network_.parts_of(terms[tree_order_[next]])) {
        if (!reached[part.variable]) {
          reached[part.variable] = true;
          std::ranges::for_each(network_.uses[part.variable], list, &network::Use::term);
        }
        pacer.tick();
      }
    }
  };
  for (const auto& [term, group] : large_groups_) {
    if (terms[term].form == network::Form::sum) {
      sums_are_roots_ &= !listed[term];
      grow_from(term);
    }
  }
  for (std::uint32_t term = 0; term < terms.size(); ++term) {
    grow_from(term);
  }
}

double FactorGraph::exact_steps() const {
  double total = 0;
  for (const auto& [term, group] : large_groups_) {
    total += group.formula->exact_steps();
  }
  return total;
}

Range FactorGraph::messages_of(std::uint32_t term) const {
  const Range parts = network_.terms[term].parts;
  if (parts.size == 0) {
    return {};
  }
  const std::uint32_t first = edges_[parts.first].classes.first;
  return {first, edges_[parts.end() - 1].classes.end() - first};
}

GroupFormula::Result FactorGraph::pass(std::uint32_t term, const Scaled& penalty,
                                       std::span<const Scaled> in, std::span<Scaled> out,
                                       double steps) {
  const LargeGroup* group = large_group(term);
  if (group == nullptr) {
    return {pass_diagram(term, penalty, in, out)};
  }
  GroupFormula::Result result = group->formula->pass(in, out, steps);
  const bool gated = network_.terms[term].gated;
  const Scaled anyway = gated ? in[0] : penalty;
  const Scaled if_it_holds = gated ? in[1] : 1 - penalty.value();
  for (Scaled& weight : out.subspan(gated ? 2 : 0)) {
    weight = anyway + if_it_holds * weight;
  }
  if (gated) {
    out[0] = 1;
    out[1] = result.holds;
  }
  result.holds = anyway + if_it_holds * result.holds;
  return result;
}

GroupFormula::Drawer FactorGraph::drawer(std::uint32_t term, const Scaled& penalty,
                                         std::span<const Scaled> in, double steps) {
  std::vector<Scaled> out(in.size());
  const LargeGroup* group = large_group(term);
  if (group == nullptr) {
    pass_diagram(term, penalty, in, out);
    return [=, this](QuickDice& dice, std::span<std::uint32_t> classes) {
      walk_diagram(term, penalty, in, dice, classes);
      return true;
    };
  }
  // A soft term weighs its penalty in every world, and the rest of 1 in those where it holds.
  const bool gated = network_.terms[term].gated;
  const Scaled holds = group->formula->pass(in, out, steps).holds;
  const Scaled anyway = gated ? in[0] : penalty;
  const Scaled held = holds.is_real() ? holds * (gated ? in[1] : 1 - penalty.value()) : Scaled();
  const GroupFormula::Drawer holding = held.is_real() ? group->formula->drawer(in) : nullptr;
  return [=](QuickDice& dice, std::span<std::uint32_t> classes) {
    classes[0] = held.is_real() && (anyway + held) * dice.uniform() < held ? 1 : 0;
    if (classes[0] == 1) {
      return holding(dice, classes);
    }
    for (std::uint32_t layer = group->first_member(); layer < classes.size(); ++layer) {
      const Range own{group->first[layer], group->first[layer + 1] - group->first[layer]};
      classes[layer] = network::draw_index(own.of(in), dice);
    }
    return true;
  };
}

void FactorGraph::walk_diagram(std::uint32_t term, const Scaled& penalty,
                               std::span<const Scaled> in, QuickDice& dice,
                               std::span<std::uint32_t> classes) const {
  const network::Diagram diagram = diagrams_[term];
  std::uint32_t node = network::target_of(diagram.root());
  const Scaled* ahead = ahead_.data();
  thread_local std::vector<Scaled> weights;
  for (std::uint32_t layer = 0; layer < classes.size(); ++layer) {
    const network::DiagramLayer shape = diagram[layer];
    const network::Arc* arcs = shape.arcs_of(node);
    ahead += shape.nodes;
    weights.clear();
    for (std::uint32_t kind = 0; kind < shape.classes; ++kind) {
      const bool fails = arcs[kind] == network::arc_dead || arcs[kind] == network::arc_penalised;
      weights.push_back(in[kind] * (fails ? penalty : ahead[network::target_of(arcs[kind])]));
    }
    classes[layer] = network::draw_index(weights, dice);
    node = network::target_of(arcs[classes[layer]]);
    in = in.subspan(shape.classes);
  }
}

Scaled FactorGraph::pass_diagram(std::uint32_t term, const Scaled& penalty,
                                 std::span<const Scaled> in, std::span<Scaled> out) {
  const network::Diagram diagram = diagrams_[term];
  const std::uint32_t layers = network_.terms[term].parts.size;
  std::size_t nodes = 0;
  for (std::uint32_t layer = 0; layer < layers; ++layer) {
    nodes += diagram[layer].nodes;
  }
  ahead_.assign(nodes + 1, {});
  behind_.assign(nodes + 1, {});
  ahead_[nodes] = 1;
  const auto weight_of = [&](network::Arc arc, std::size_t next_layer) {
    if (arc == network::arc_dead) {
      return Scaled();
    }
    return arc == network::arc_penalised ? penalty : ahead_[next_layer + network::target_of(arc)];
  };
  Pacer pacer;
  std::size_t message = in.size();
  for (std::uint32_t layer = layers; layer-- > 0;) {
    const network::DiagramLayer shape = diagram[layer];
    message -= shape.classes;
    nodes -= shape.nodes;
    ahead_[nodes] = 1;
    for (std::uint32_t node = 1; node < shape.nodes; ++node) {
      for (std::uint32_t kind = 0; kind < shape.classes; ++kind) {
        ahead_[nodes + node] +=
            in[message + kind] * weight_of(shape.arcs_of(node)[kind], nodes + shape.nodes);
      }
      pacer.tick();
    }
  }

  const auto follow = [&](network::Arc arc, std::size_t next_layer, const Scaled& mass) {
    if (arc != network::arc_dead) {
      behind_[next_layer + network::target_of(arc)] +=
          arc == network::arc_penalised ? mass * penalty : mass;
    }
  };
  follow(diagram.root(), 0, 1);
  for (std::uint32_t layer = 0; layer < layers; ++layer) {
    const network::DiagramLayer shape = diagram[layer];
    const std::size_t next = nodes + shape.nodes;
    std::fill_n(&out[message], shape.classes, behind_[nodes]);
    behind_[next] = behind_[nodes];
    for (std::uint32_t node = 1; node < shape.nodes; ++node) {
      const Scaled mass = behind_[nodes + node];
      for (std::uint32_t kind = 0; kind < shape.classes; ++kind) {
        const network::Arc arc = shape.arcs_of(node)[kind];
        out[message + kind] += mass * weight_of(arc, next);
        follow(arc, next, mass * in[message + kind]);
      }
      pacer.tick();
    }
    nodes = next;
    message += shape.classes;
  }
  return weight_of(diagram.root(), 0);
}

}  // namespace ucdb::engine::estimate
