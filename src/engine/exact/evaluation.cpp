// Evaluates and differentiates an arithmetic circuit (Darwiche, "A differential approach to
// inference in Bayesian networks", 2003).
//
// Invariant: a node's children come before it, so one pass in order gives the values, and one in
// reverse the derivatives.
#include "engine/exact/evaluation.hpp"

#include <algorithm>
#include <set>
#include <tuple>

#include "engine/support/index.hpp"

namespace ucdb::engine::exact {
namespace {

using Children = std::span<const std::uint32_t>;

constexpr auto every_node = [](std::uint32_t) { return true; };

}  // namespace

template <typename Number>
const Number* Evaluation<Number>::weigh(std::uint32_t variable) {
  const Range slots = circuit_->layout.variables[variable].slots;
  if (!is_tree()) {
    return &weights_[slots.first];
  }
  if (weights_.size() < slots.size) {
    weights_.resize(slots.size);
  }
  circuit_->layout.weigh(*component_, variable, kept_, goal_, weights_.data());
  return weights_.data();
}

template <typename Number>
[[gnu::always_inline]] inline void Evaluation<Number>::raise(std::uint32_t node,
                                                             const Number* weights) {
  Number total;
  circuit_->for_each_branch(node, [&](std::uint32_t value, Children children) {
    Number mass = weights[value];
    if (children.size() == 1) [[likely]] {
      mass *= up_[children[0]];
    } else {
      for (const std::uint32_t child : children) {
        mass *= up_[child];
      }
    }
    total = goal_ == network::Goal::total ? total + mass : std::max(total, mass);
  });
  up_[node] = total;
  pacer_.tick();
}

template <typename Number>
template <typename Wanted>
[[gnu::always_inline]] inline void Evaluation<Number>::lower(std::uint32_t node,
                                                             const Number* weights,
                                                             Number* derivatives, Wanted wanted) {
  const Number above = down_[node];
  pacer_.tick();
  if (above.is_zero()) {
    return;
  }
  circuit_->for_each_branch(node, [&](std::uint32_t value, Children children) {
    if (children.size() == 1) {
      derivatives[value] += above * up_[children[0]];
      if (wanted(children[0])) {
        down_[children[0]] += above * weights[value];
      }
      return;
    }
    if (children.empty()) {
      derivatives[value] += above;
      return;
    }
    // Products from both ends, since a child may be 0 and cannot be divided out.
    if (products_.size() < children.size()) {
      products_.resize(children.size());
    }
    Number product = above;
    for (std::size_t at = 0; at < children.size(); ++at) {
      products_[at] = product;
      product *= up_[children[at]];
    }
    derivatives[value] += product;
    product = weights[value];
    for (std::size_t at = children.size(); at-- > 0;) {
      if (wanted(children[at])) {
        down_[children[at]] += products_[at] * product;
      }
      product *= up_[children[at]];
    }
  });
}

template <typename Number>
void Evaluation<Number>::raise_block(std::uint32_t variable) {
  const Number* weights = weigh(variable);
  const Range block = circuit_->blocks[variable];
  for (std::uint32_t node = block.first; node < block.end(); ++node) {
    raise(node, weights);
  }
}

template <typename Number>
template <typename Wanted>
void Evaluation<Number>::lower_block(std::uint32_t variable, std::span<double> shares,
                                     Wanted wanted) {
  const Number* weights = weigh(variable);
  derivatives_.assign(circuit_->layout.variables[variable].slots.size, {});
  const Range block = circuit_->blocks[variable];
  for (std::uint32_t node = block.first; node < block.end(); ++node) {
    lower(node, weights, derivatives_.data(), wanted);
  }
  circuit_->layout.share(*component_, variable, kept_, derivatives_.data(), shares);
}

template <typename Number>
Number Evaluation<Number>::go_up(const Circuit& circuit, const Component& component, Flags kept,
                                 network::Goal goal) {
  circuit_ = &circuit;
  component_ = &component;
  kept_ = kept;
  goal_ = goal;
  up_.resize(circuit.nodes.size());
  std::ranges::copy(circuit.constants, up_.begin());
  const network::Layout& layout = circuit.layout;
  if (is_tree()) {
    for (std::uint32_t variable = size_of(layout.variables); variable-- > 0;) {
      raise_block(variable);
    }
  } else {
    weights_.resize(layout.slots());
    for (std::uint32_t variable = 0; variable < layout.variables.size(); ++variable) {
      layout.weigh(component, variable, kept, goal,
                   &weights_[layout.variables[variable].slots.first]);
    }
    for (std::uint32_t node = size_of(circuit.constants); node < up_.size(); ++node) {
      raise(node, &weights_[layout.variables[circuit.nodes[node].variable].slots.first]);
    }
  }
  Number total = 1;
  for (const std::uint32_t root : circuit.roots) {
    total *= up_[root];
  }
  return total;
}

template <typename Number>
void Evaluation<Number>::go_down(std::span<double> shares) {
  down_.assign(up_.size(), {});
  for (const std::uint32_t root : circuit_->roots) {
    down_[root] = 1 / up_[root];
  }
  const network::Layout& layout = circuit_->layout;
  if (is_tree()) {
    for (std::uint32_t variable = 0; variable < layout.variables.size(); ++variable) {
      lower_block(variable, shares, every_node);
    }
    return;
  }
  derivatives_.assign(layout.slots(), {});
  const auto derivatives_of = [&](std::uint32_t variable) {
    return &derivatives_[layout.variables[variable].slots.first];
  };
  for (std::uint32_t node = size_of(up_); node-- > circuit_->constants.size();) {
    const std::uint32_t variable = circuit_->nodes[node].variable;
    lower(node, &weights_[layout.variables[variable].slots.first], derivatives_of(variable),
          every_node);
  }
  for (std::uint32_t variable = 0; variable < layout.variables.size(); ++variable) {
    layout.share(*component_, variable, kept_, derivatives_of(variable), shares);
  }
}

template <typename Number>
Number Evaluation<Number>::condition(std::vector<std::uint32_t> variables, Flags kept,
                                     std::span<double> shares) {
  // Climbs from the deepest variable until the paths meet. Parents have lower numbers.
  std::set<std::uint32_t> climbing(variables.begin(), variables.end());
  std::vector<std::uint32_t> tops;
  variables.clear();
  while (!climbing.empty()) {
    const std::uint32_t variable = climbing.extract(std::prev(climbing.end())).value();
    variables.push_back(variable);
    if (climbing.empty() || circuit_->parents[variable] == no_index) {
      tops.push_back(variable);
    } else {
      climbing.insert(circuit_->parents[variable]);
    }
  }

  kept_ = kept;
  std::vector<std::pair<Number, Number>> saved;
  Number probability = 1;
  for (const std::uint32_t variable : variables) {
    const Range block = circuit_->blocks[variable];
    for (std::uint32_t node = block.first; node < block.end(); ++node) {
      saved.emplace_back(up_[node], down_[node]);
    }
    raise_block(variable);
    Number share;
    if (std::ranges::find(tops, variable) != tops.end()) {
      for (std::uint32_t node = block.first; node < block.end(); ++node) {
        share += up_[node] * down_[node];
      }
      probability *= share;
    }
    for (Number& above : block.of(down_)) {
      above = share.is_zero() ? Number() : above / share;
    }
  }
  for (std::size_t at = variables.size(); at-- > 0;) {
    lower_block(variables[at], shares, [&](std::uint32_t node) {
      return std::ranges::binary_search(variables, circuit_->nodes[node].variable, std::greater{});
    });
  }

  kept_ = {};
  auto next = saved.begin();
  for (const std::uint32_t variable : variables) {
    const Range block = circuit_->blocks[variable];
    for (std::uint32_t node = block.first; node < block.end(); ++node) {
      std::tie(up_[node], down_[node]) = *next++;
    }
  }
  return probability;
}

template <typename Number>
std::span<const Number> Evaluation<Number>::branch_masses(std::uint32_t node) {
  const Number* weights = weigh(circuit_->nodes[node].variable);
  products_.clear();
  circuit_->for_each_branch(node, [&](std::uint32_t value, Children children) {
    Number mass = weights[value] / up_[node];
    for (const std::uint32_t child : children) {
      mass *= up_[child];
    }
    products_.push_back(mass);
  });
  return products_;
}

template <typename Number>
void Evaluation<Number>::take_branch(std::uint32_t node, std::size_t branch, World& world,
                                     std::vector<std::uint32_t>& pending) const {
  circuit_->for_each_branch(node, [&](std::uint32_t value, Children children) {
    if (branch-- == 0) {
      circuit_->layout.decode(*component_, circuit_->nodes[node].variable, value, world);
      pending.insert(pending.end(), children.begin(), children.end());
    }
  });
}

template class Evaluation<Scaled>;
template class Evaluation<Unscaled>;

}  // namespace ucdb::engine::exact
