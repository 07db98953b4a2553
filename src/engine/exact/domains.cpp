// Arc consistency (Mackworth, "Consistency in networks of relations", 1977), over a term's decision
// diagram (Cheng and Yap, "An MDD-based generalized arc consistency algorithm", 2010).
//
// Invariant: after a propagation that succeeds, each value left has a path through every hard term.
#include "engine/exact/domains.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

namespace ucdb::engine::exact {
namespace {

using Mask = Domains::Mask;

constexpr std::uint8_t reached = 1;
constexpr std::uint8_t can_pass = 2;
constexpr std::uint8_t can_fail = 4;

Mask bit(std::uint32_t value) { return Mask{1} << value; }
Mask all_below(std::uint32_t size) { return size == 64 ? ~Mask{0} : bit(size) - 1; }
std::uint32_t lowest(Mask mask) { return static_cast<std::uint32_t>(std::countr_zero(mask)); }
bool fails(network::Arc arc) { return arc == network::arc_dead || arc == network::arc_penalised; }

// A summary of the values contributed so far, whatever their order.
Amount fold(const network::Term& term, Amount summary, std::uint32_t value) {
  if (term.form == network::Form::sum) {
    return (summary + 2 * term.amounts[value]) | 1;
  }
  if (term.form == network::Form::maximum) {
    const Amount amount = term.amounts[value];
    return std::max<Amount>(summary, 1 + (amount >= term.bounds->lowest ? 1 : 0) +
                                         (amount > term.bounds->highest ? 2 : 0));
  }
  if (term.form == network::Form::flag) {
    return summary | 1 << value;
  }
  // Rows may disagree in an open term whose gate is still free.
  return summary == 0 || summary == Amount{value} + 1 ? Amount{value} + 1 : -1;
}

}  // namespace

Domains::Domains(const network::Network& network, const network::Diagrams& diagrams, Budget& budget)
    : network_(network),
      diagrams_(diagrams),
      budget_(budget),
      first_class_(network.parts.size()),
      states_(network.terms.size(), State::open),
      is_changed_(network.size()),
      is_stale_(network.terms.size()) {
  for (std::uint32_t variable = 0; variable < network.size(); ++variable) {
    masks_.push_back(all_below(network.domain(variable)));
  }
  std::vector<std::pair<std::uint32_t, Pair>> pairs;
  for (std::uint32_t term = 0; term < network.terms.size(); ++term) {
    const Range parts = network.terms[term].parts;
    if (is_pair(network.terms[term])) {
      add_pair(term, pairs);
      continue;
    }
    for (std::uint32_t layer = 0; layer < parts.size; ++layer) {
      const network::DiagramLayer shape = diagrams[term][layer];
      const std::uint32_t first = first_class_[parts.first + layer] = size_of(class_masks_);
      class_masks_.resize(first + shape.classes);
      class_masks_[first] = masks_[network.parts[parts.first + layer].variable];
      for (const network::Listed& listed : shape.listed) {
        class_masks_[first] &= ~bit(listed.value);
        class_masks_[first + listed.kind] |= bit(listed.value);
      }
    }
    budget_.spend(parts.size);
  }
  pairs_ = Buckets<Pair>(network.size(), [&](auto put) {
    for (const auto& [variable, pair] : pairs) {
      put(variable, pair);
    }
  });
  terms_ = Buckets<>(network.size(), [&](auto put) {
    for (std::uint32_t variable = 0; variable < network.size(); ++variable) {
      for (const network::Use& use : network.uses[variable]) {
        if (!is_pair(network.terms[use.term])) {
          put(variable, use.term);
        }
      }
    }
  });
}

bool Domains::is_pair(const network::Term& term) const {
  return term.parts.size == 2 && term.penalty == 0;
}

void Domains::add_pair(std::uint32_t term, std::vector<std::pair<std::uint32_t, Pair>>& pairs) {
  const network::Diagram diagram = diagrams_[term];
  const std::uint32_t one = network_.parts_of(network_.terms[term])[0].variable;
  const std::uint32_t other = network_.parts_of(network_.terms[term])[1].variable;
  const std::uint32_t forward = size_of(clashes_);
  const std::uint32_t backward = forward + network_.domain(one);
  clashes_.resize(backward + network_.domain(other));
  for (std::uint32_t first = 0; first < network_.domain(one); ++first) {
    const network::Arc middle = diagram[0].follow(diagram.root(), first);
    for (std::uint32_t second = 0; second < network_.domain(other); ++second) {
      if (diagram[1].follow(middle, second) == network::arc_dead) {
        clashes_[forward + first] |= bit(second);
        clashes_[backward + second] |= bit(first);
      }
    }
  }
  pairs.push_back({one, {other, forward}});
  pairs.push_back({other, {one, backward}});
  budget_.spend(network_.domain(one));
}

bool Domains::start() {
  for (std::uint32_t variable = 0; variable < network_.size(); ++variable) {
    changed_.push_back(variable);
    is_changed_[variable] = 1;
  }
  for (std::uint32_t term = 0; term < network_.terms.size(); ++term) {
    if (network_.terms[term].parts.size == 0 && !revise(term)) {
      return false;
    }
  }
  return propagate();
}

bool Domains::assign(std::uint32_t variable, std::uint32_t value) {
  return narrow(variable, bit(value)) && propagate();
}

void Domains::undo(Mark mark) {
  for (; narrowed_.size() > mark.narrowed; narrowed_.pop_back()) {
    masks_[narrowed_.back().first] = narrowed_.back().second;
  }
  for (; settled_.size() > mark.settled; settled_.pop_back()) {
    states_[settled_.back()] = State::open;
  }
}

void Domains::list_penalties(Mark mark, std::vector<std::uint32_t>& penalties) const {
  for (const std::uint32_t term : std::span(settled_).subspan(mark.settled)) {
    if (states_[term] == State::penalised) {
      penalties.push_back(network_.terms[term].penalty);
    }
  }
}

bool Domains::can_clash(std::uint32_t variable, const Pair& pair) const {
  for (Mask values = masks_[variable]; values != 0; values &= values - 1) {
    if ((clashes_[pair.clashes + lowest(values)] & masks_[pair.other]) != 0) {
      return true;
    }
  }
  return false;
}

bool Domains::narrow(std::uint32_t variable, Mask allowed) {
  if ((masks_[variable] & ~allowed) != 0) {
    narrowed_.emplace_back(variable, masks_[variable]);
    masks_[variable] &= allowed;
    if (std::exchange(is_changed_[variable], 1) == 0) {
      changed_.push_back(variable);
    }
  }
  return masks_[variable] != 0;
}

// Pairs are cheap, so they run to their end before any diagram is looked at.
bool Domains::propagate() {
  bool consistent = true;
  while (!changed_.empty() || !stale_.empty()) {
    if (changed_.empty()) {
      const std::uint32_t term = stale_.back();
      stale_.pop_back();
      is_stale_[term] = 0;
      consistent = consistent && revise(term);
      continue;
    }
    const std::uint32_t variable = changed_.back();
    changed_.pop_back();
    is_changed_[variable] = 0;
    consistent = consistent && revise_pairs(variable);
    for (const std::uint32_t term : terms_[variable]) {
      if (consistent && is_open(term) && std::exchange(is_stale_[term], 1) == 0) {
        stale_.push_back(term);
      }
    }
  }
  return consistent;
}

bool Domains::revise_pairs(std::uint32_t variable) {
  budget_.spend(0.3 + 0.15 * static_cast<double>(pairs_[variable].size()));
  for (const Pair& pair : pairs_[variable]) {
    Mask unsupported = masks_[pair.other];
    for (Mask values = masks_[variable]; values != 0 && unsupported != 0; values &= values - 1) {
      unsupported &= clashes_[pair.clashes + lowest(values)];
    }
    if (unsupported != 0 && !narrow(pair.other, ~unsupported)) {
      return false;
    }
  }
  return true;
}

// Marks the nodes that the remaining values reach, then finds which outcomes lie below each.
bool Domains::revise(std::uint32_t term) {
  const network::Diagram diagram = diagrams_[term];
  const Range parts = network_.terms[term].parts;
  budget_.spend(1 + 0.08 * static_cast<double>(diagram.size()));
  first_node_.assign(1, 0);
  for (std::uint32_t layer = 0; layer < parts.size; ++layer) {
    first_node_.push_back(first_node_.back() + diagram[layer].nodes);
  }
  outcomes_.assign(first_node_.back() + 1, 0);
  supported_.assign(parts.size, 0);
  const auto for_each_arc = [&](std::uint32_t layer, auto&& visit) {
    const network::DiagramLayer shape = diagram[layer];
    const Mask values = masks_[network_.parts[parts.first + layer].variable];
    const Mask* classes = &class_masks_[first_class_[parts.first + layer]];
    for (std::uint32_t node = 0; node < shape.nodes; ++node) {
      std::uint8_t& outcome = outcomes_[first_node_[layer] + node];
      for (std::uint32_t kind = 0; outcome != 0 && kind < shape.classes; ++kind) {
        if ((classes[kind] & values) != 0) {
          visit(outcome, shape.arcs_of(node)[kind], classes[kind]);
        }
      }
    }
  };

  std::uint8_t overall = can_fail;
  if (!fails(diagram.root())) {
    outcomes_[network::target_of(diagram.root())] = reached;
    for (std::uint32_t layer = 0; layer < parts.size; ++layer) {
      for_each_arc(layer, [&](std::uint8_t&, network::Arc arc, Mask) {
        if (!fails(arc)) {
          outcomes_[first_node_[layer + 1] + network::target_of(arc)] = reached;
        }
      });
    }
    outcomes_.back() = can_pass;
    for (std::uint32_t layer = parts.size; layer-- > 0;) {
      for_each_arc(layer, [&](std::uint8_t& outcome, network::Arc arc, Mask values) {
        const std::uint8_t below =
            fails(arc) ? can_fail : outcomes_[first_node_[layer + 1] + network::target_of(arc)];
        outcome |= below;
        supported_[layer] |= (below & can_pass) != 0 ? values : 0;
      });
    }
    overall = outcomes_[network::target_of(diagram.root())] & (can_pass | can_fail);
  }

  const bool hard = network_.terms[term].penalty == 0;
  if (overall == can_fail && hard) {
    return false;
  }
  if (overall != (can_pass | can_fail)) {
    states_[term] = overall == can_pass ? State::satisfied : State::penalised;
    settled_.push_back(term);
  } else if (hard) {
    for (std::uint32_t layer = 0; layer < parts.size; ++layer) {
      narrow(network_.parts[parts.first + layer].variable, supported_[layer]);
    }
  }
  return true;
}

void Domains::describe(std::uint32_t term, std::vector<std::uint32_t>& key) const {
  const network::Term& shape = network_.terms[term];
  Amount summary = 0;
  bool any_fixed = false;
  for (const network::TermPart& part : network_.parts_of(shape)) {
    if (!is_fixed(part.variable)) {
      continue;
    }
    any_fixed = true;
    const std::uint32_t value = lowest(masks_[part.variable]);
    const auto entry = std::ranges::lower_bound(part.entries, value, {}, &Entry::combination);
    if (shape.form == network::Form::table) {
      summary += Amount{value} * part.stride;
    } else if (entry != part.entries.end() && entry->combination == value) {
      summary = fold(shape, summary, entry->value);
    }
  }
  if (any_fixed) {
    const auto words = std::bit_cast<std::array<std::uint32_t, 4>>(summary);
    const bool wide = summary < 0 || summary > UINT32_MAX;
    key.push_back(term << 1U | (wide ? 1U : 0U));
    if (wide) {
      key.insert(key.end(), words.begin(), words.end());
    } else {
      key.push_back(static_cast<std::uint32_t>(summary));
    }
  }
}

}  // namespace ucdb::engine::exact
