#include "engine/lineage/circuit.hpp"

#include <array>
#include <unordered_set>

#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"

namespace ucdb::engine::lineage {

void Terms::add(Event event, std::span<const Amount> amounts) {
  if (event.empty()) {
    for (std::size_t slot = 0; slot < base_.size(); ++slot) {
      fold_in(operations_[slot], base_[slot], amounts[slot]);
    }
  } else {
    literals_.insert(literals_.end(), event.begin(), event.end());
    ends_.push_back(size_of(literals_));
    amounts_.insert(amounts_.end(), amounts.begin(), amounts.end());
  }
}

void Terms::add(Event event) { add(event, std::array{Amount{1}}); }

std::uint32_t Circuit::none_of(const Terms& terms) {
  UCDB_ASSERT(terms.base().size() == 1 && terms.base()[0] == 0 && terms.size() > 0);
  key_.clear();
  for (std::size_t term = 0; term < terms.size(); ++term) {
    key_.insert(key_.end(), terms.event(term).begin(), terms.event(term).end());
    key_.push_back(no_index);
  }
  const std::uint32_t number = disjunctions_.intern(key_);
  if (number == negations_.size()) {
    Distribution truths;
    truths.add(std::array{Amount{0}}, 1);
    truths.add(std::array{Amount{1}}, 1);
    negations_.push_back(define(terms, std::move(truths), Definition::Knowledge::none));
  }
  return negations_[number];
}

std::uint32_t Circuit::define(Terms terms, Distribution states, Definition::Knowledge knowledge) {
  const std::uint32_t variable = size_of(lineage_.variables);
  const std::uint32_t first = size_of(lineage_.literals);
  lineage_.variables.push_back({.definition = size_of(definitions_),
                                .has_rest = knowledge == Definition::Knowledge::partial});
  for (std::uint32_t state = 0; state < states.size(); ++state) {
    lineage_.add_literal(variable, state, states.probability(state));
  }
  has_partial_ = has_partial_ || knowledge == Definition::Knowledge::partial;
  definitions_.push_back({std::move(terms), std::move(states), first, knowledge});
  return first;
}

std::span<const std::uint32_t> Circuit::atoms_of(Definition& definition) {
  if (definition.atoms.empty()) {
    std::vector<std::uint32_t> variables;
    for (const std::uint32_t literal : definition.terms.literals()) {
      variables.push_back(lineage_.literals[literal].variable);
    }
    sort_unique(variables);
    std::vector<std::uint32_t> atoms;
    for (const std::uint32_t variable : variables) {
      if (Definition* inner = definition_of(variable)) {
        poll();
        std::ranges::copy(atoms_of(*inner), std::back_inserter(atoms));
      } else {
        atoms.push_back(atom_of(variable));
      }
    }
    sort_unique(atoms);
    definition.atoms = std::move(atoms);
  }
  return definition.atoms;
}

std::vector<std::uint32_t> Circuit::inputs_of(std::vector<std::uint32_t> literals) {
  std::unordered_set<std::uint32_t> seen;
  std::vector<std::uint32_t> inputs;
  for (Pacer pacer; !literals.empty(); pacer.tick()) {
    const std::uint32_t variable = lineage_.literals[literals.back()].variable;
    literals.pop_back();
    if (!seen.insert(variable).second) {
      continue;
    }
    if (const Definition* inner = definition_of(variable)) {
      std::ranges::copy(inner->terms.literals(), std::back_inserter(literals));
    } else {
      inputs.push_back(variable);
    }
  }
  return inputs;
}

}  // namespace ucdb::engine::lineage
