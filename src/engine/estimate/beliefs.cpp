// Belief propagation (Pearl, "Probabilistic reasoning in intelligent systems", 1988), with the
// Bethe estimate of the mass (Yedidia, Freeman and Weiss, 2005). On a tree it is exact in two
// sweeps. With loops it is damped, so that it does not swing.
//
// Invariants: no message is 0, so a slot's evidence, their product, can be divided by each. The
// terms' masses times the variables' give the mass.
#include "engine/estimate/beliefs.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// Keeps a loop from calling a value impossible.
constexpr double message_floor = 1e-30;

// Calls visit(value, class) for each value of a variable.
template <typename Visit>
void for_each_class(std::span<const network::Listed> listed, std::uint32_t domain, Visit&& visit) {
  auto next = listed.begin();
  for (std::uint32_t value = 0; value < domain; ++value) {
    visit(value, next != listed.end() && next->value == value ? next++->kind : 0);
  }
}

}  // namespace

Weights::Weights(const Component& component, const network::Network& network,
                 std::span<const std::uint8_t> kept)
    : slots(network.layout.slots()), penalties(network.penalties.begin(), network.penalties.end()) {
  Pacer pacer;
  for (std::uint32_t variable = 0; variable < network.size(); ++variable) {
    network.layout.weigh(component, variable, kept, network::Goal::total,
                         &slots[network.layout.variables[variable].slots.first]);
    pacer.tick();
  }
}

Beliefs::Beliefs(FactorGraph& graph, Weights weights)
    : graph_(&graph),
      weights_(std::move(weights)),
      messages_(graph.messages(), 1),
      evidence_(weights_.slots.size(), 1),
      term_masses_(graph.network().terms.size(), 1) {}

void Beliefs::reweigh(Weights weights) { weights_ = std::move(weights); }

bool Beliefs::gather(std::uint32_t term, std::vector<Scaled>& in) const {
  const network::Network& network = graph_->network();
  const Range all = graph_->messages_of(term);
  const Range parts = network.terms[term].parts;
  in.assign(all.size, {});
  Pacer pacer;
  for (std::uint32_t part = parts.first; part < parts.end(); ++part) {
    const FactorGraph::Edge& edge = graph_->edge(part);
    const Range slots = network.layout.variables[network.parts[part].variable].slots;
    const std::span<Scaled> own(&in[edge.classes.first - all.first], edge.classes.size);
    for_each_class(edge.listed, slots.size, [&](std::uint32_t value, std::uint32_t kind) {
      own[kind] += weights_.slots[slots.first + value] * evidence_[slots.first + value];
    });
    Scaled total;
    for (std::uint32_t kind = 0; kind < own.size(); ++kind) {
      total += own[kind] /= messages_[edge.classes.first + kind];
    }
    if (!total.is_real()) {
      return false;
    }
    for (Scaled& chance : own) {
      chance = chance.is_real() ? chance / total : Scaled();
    }
    pacer.tick();
  }
  return true;
}

void Beliefs::multiply(std::uint32_t part, std::span<const Scaled> ratios) {
  const network::Network& network = graph_->network();
  const Range slots = network.layout.variables[network.parts[part].variable].slots;
  for_each_class(graph_->edge(part).listed, slots.size,
                 [&](std::uint32_t value, std::uint32_t kind) {
                   evidence_[slots.first + value] *= ratios[kind];
                 });
}

// Returns how far the beliefs of the term's variables moved.
double Beliefs::update(std::uint32_t term, Mode mode, double steps) {
  const network::Term& shape = graph_->network().terms[term];
  Scaled& mass = term_masses_[term] = Scaled();
  if (!gather(term, in_)) {
    return 0;
  }
  out_.resize(in_.size());
  const GroupFormula::Result result =
      graph_->pass(term, weights_.penalties[shape.penalty], in_, out_, steps);
  exact_ &= result.exact;
  if (!result.holds.is_real()) {
    return 0;
  }
  mass = result.holds;
  double moved = 0;
  Pacer pacer;
  const std::uint32_t first = graph_->messages_of(term).first;
  for (std::uint32_t part = shape.parts.first; part < shape.parts.end(); ++part) {
    const Range classes = graph_->edge(part).classes;
    const Scaled* in = &in_[classes.first - first];
    const std::span<Scaled> out(&out_[classes.first - first], classes.size);
    const std::span<Scaled> messages = classes.of(messages_);
    // Where no value has class 0, its message must not set the scale.
    const bool has_outside = graph_->edge(part).listed.size() <
                             graph_->network().domain(graph_->network().parts[part].variable);
    out[0] = has_outside ? out[0] : out[1];
    const Scaled top = *std::max_element(out.begin(), out.end());
    Scaled before;
    Scaled after;
    for (std::uint32_t kind = 0; kind < classes.size; ++kind) {
      out[kind] = mode == Mode::exact
                      ? (out[kind] / top).or_infinitesimal()
                      : std::sqrt(std::max((out[kind] / top).value(), message_floor) *
                                  messages[kind].value());
      before += in[kind] * messages[kind];
      after += in[kind] * out[kind];
    }
    for (std::uint32_t kind = 0; kind < classes.size; ++kind) {
      if (mode == Mode::damped) {
        moved = std::max(moved, std::abs((in[kind] * out[kind] / after).value() -
                                         (in[kind] * messages[kind] / before).value()));
      }
      std::swap(out[kind], messages[kind]);
      out[kind] = messages[kind] / out[kind];
    }
    mass /= after;
    multiply(part, out);
    pacer.tick();
  }
  return moved;
}

bool Beliefs::sweep_tree(double steps) {
  exact_ = true;
  std::ranges::fill(messages_, 1);
  std::ranges::fill(evidence_, 1);
  for (std::size_t at = graph_->tree_order().size(); at-- > 0;) {
    update(graph_->tree_order()[at], Mode::exact, steps);
    poll();
  }
  for (const std::uint32_t term : graph_->tree_order()) {
    if (!graph_->is_root(term)) {
      update(term, Mode::exact, steps);
      poll();
    }
  }
  return exact_ && graph_->can_be_exact();
}

void Beliefs::sweep_loops(unsigned sweeps) {
  for (moved_ = 1; moved_ > tuning::settled && sweeps-- > 0;) {
    moved_ = 0;
    for (std::uint32_t term = 0; term < term_masses_.size(); ++term) {
      moved_ = std::max(moved_, update(term, Mode::damped, 0));
      poll();
    }
  }
}

Scaled Beliefs::mass_of(std::uint32_t variable) const {
  const Range slots = graph_->network().layout.variables[variable].slots;
  return std::inner_product(&evidence_[slots.first], evidence_.data() + slots.end(),
                            &weights_.slots[slots.first], Scaled());
}

Scaled Beliefs::mass() const {
  Scaled total = 1;
  Pacer pacer;
  for (const Scaled& mass : term_masses_) {
    total *= mass;
  }
  for (std::uint32_t variable = 0; variable < graph_->network().size(); ++variable) {
    const Scaled mass = mass_of(variable);
    total *= mass.is_real() ? mass : Scaled();
    pacer.tick();
  }
  return total;
}

void Beliefs::share_variable(const Component& component, std::uint32_t variable,
                             std::span<const std::uint8_t> kept, std::span<double> shares) const {
  const network::Layout& layout = graph_->network().layout;
  const Scaled mass = mass_of(variable);
  thread_local std::vector<Scaled> derivatives;
  derivatives.clear();
  for (const Scaled& evidence : layout.variables[variable].slots.of(evidence_)) {
    derivatives.push_back(mass.is_real() ? evidence / mass : Scaled());
  }
  layout.share(component, variable, kept, derivatives.data(), shares);
}

void Beliefs::share(const Component& component, std::span<const std::uint8_t> kept,
                    std::span<double> shares) const {
  Pacer pacer;
  for (std::uint32_t variable = 0; variable < graph_->network().size(); ++variable) {
    share_variable(component, variable, kept, shares);
    pacer.tick();
  }
}

Scaled Beliefs::condition(const Component& component, std::span<const std::uint32_t> variables,
                          std::span<const std::uint32_t> joining_terms,
                          std::span<const std::uint8_t> kept, std::span<double> shares) {
  const network::Network& network = graph_->network();
  std::vector<std::pair<Scaled*, Scaled>> saved;
  const auto save = [&](std::span<Scaled> numbers) {
    for (Scaled& number : numbers) {
      saved.emplace_back(&number, number);
    }
  };
  std::vector<std::uint32_t> touched(variables.begin(), variables.end());
  for (const std::uint32_t term : joining_terms) {
    save(graph_->messages_of(term).of(messages_));
    save({&term_masses_[term], 1});
    for (const network::TermPart& part : network.parts_of(network.terms[term])) {
      touched.push_back(part.variable);
    }
  }
  sort_unique(touched);
  for (const std::uint32_t variable : touched) {
    save(network.layout.variables[variable].slots.of(evidence_));
    save(network.layout.variables[variable].slots.of(weights_.slots));
  }
  const auto local_mass = [&] {
    Scaled total = 1;
    for (const std::uint32_t term : joining_terms) {
      total *= term_masses_[term];
    }
    for (const std::uint32_t variable : touched) {
      total *= mass_of(variable).is_real() ? mass_of(variable) : Scaled();
    }
    return total;
  };

  const Scaled before = local_mass();
  for (const std::uint32_t variable : variables) {
    network.layout.weigh(component, variable, kept, network::Goal::total,
                         &weights_.slots[network.layout.variables[variable].slots.first]);
  }
  const bool loops = graph_->tree_order().empty();
  for (std::size_t sweep = 0; sweep < (loops ? 12 : joining_terms.size() + 1); ++sweep) {
    for (const std::uint32_t term : joining_terms) {
      update(term, loops ? Mode::damped : Mode::exact, 0);
    }
  }
  const Scaled after = local_mass();
  for (const std::uint32_t variable : variables) {
    share_variable(component, variable, kept, shares);
  }
  for (const auto& [place, number] : saved) {
    *place = number;
  }
  return before.is_zero() ? before : after / before;
}

}  // namespace ucdb::engine::estimate
