// Lineage with negation and aggregates. A derived variable is a fold over terms, each of which
// contributes where its literals hold. "Some row exists" is a maximum of ones, and its negation is
// that variable's other literal.
//
// Invariant: a derived variable is a function of earlier variables.
#pragma once

#include <deque>
#include <span>
#include <vector>

#include "engine/lineage/distribution.hpp"
#include "engine/lineage/lineage.hpp"
#include "engine/support/sequence_set.hpp"

namespace ucdb::engine::lineage {

// A conjunction of literals.
using Event = std::span<const std::uint32_t>;

// NOLINTNEXTLINE(bugprone-exception-escape): moving a small vector never allocates.
class Terms {
 public:
  explicit Terms(Operations operations = {Operation::maximum})
      : operations_(std::move(operations)), base_(operations_.size()) {}

  void add(Event event, std::span<const Amount> amounts);
  // For a single slot: contributes 1.
  void add(Event event);

  [[nodiscard]] const Operations& operations() const { return operations_; }
  // The fold of the terms that always hold. They are not listed.
  [[nodiscard]] const FoldState& base() const { return base_; }
  [[nodiscard]] std::size_t size() const { return ends_.size(); }
  [[nodiscard]] Event event(std::size_t term) const {
    return {literals_.data() + (term == 0 ? 0 : ends_[term - 1]), literals_.data() + ends_[term]};
  }
  [[nodiscard]] std::span<const Amount> amounts(std::size_t term) const {
    return {amounts_.data() + term * base_.size(), base_.size()};
  }
  [[nodiscard]] Event literals() const { return {literals_.data(), literals_.size()}; }

 private:
  Operations operations_;
  FoldState base_;
  boost::container::small_vector<std::uint32_t, 4> literals_;
  boost::container::small_vector<std::uint32_t, 2> ends_;
  boost::container::small_vector<Amount, 2> amounts_;
};

// NOLINTNEXTLINE(bugprone-exception-escape): moving a small vector never allocates.
struct Definition {
  enum class Knowledge : std::uint8_t {
    none,  // Its literals have no probabilities yet.
    exact,
    hard,    // Exact methods have failed.
    partial  // They have, and only the states that a sample met have literals.
  };

  Terms terms;
  Distribution states;  // Literal first_literal + i stands for state i.
  std::uint32_t first_literal;
  Knowledge knowledge;
  std::vector<std::uint32_t> atoms;  // See Circuit::atoms_of().
};

class Circuit {
 public:
  explicit Circuit(Lineage& lineage) : lineage_(lineage) {}

  [[nodiscard]] Lineage& lineage() const { return lineage_; }

  // The literal of a new or an equal variable which says that none of the terms holds. The next
  // literal says that some do. The terms have one slot, and none of them holds always.
  std::uint32_t none_of(const Terms& terms);
  // A variable with a literal for each of these tidy states. Returns the first.
  std::uint32_t define(Terms terms, Distribution states, Definition::Knowledge knowledge);

  // Whether some variable has values without a literal, because its states were sampled.
  [[nodiscard]] bool has_partial() const { return has_partial_; }

  // Null for a variable that is not derived.
  [[nodiscard]] Definition* definition_of(std::uint32_t variable) {
    const std::uint32_t number = lineage_.variables[variable].definition;
    return number == no_index ? nullptr : &definitions_[number];
  }

  // Variables with different atoms are independent. An atom is a component or a free variable.
  // These need the lineage to be conditioned.
  [[nodiscard]] std::uint32_t atom_of(std::uint32_t variable) const {
    const std::uint32_t component = lineage_.variables[variable].component;
    return component == no_index ? 2 * variable : 2 * component + 1;
  }
  // Ascending.
  std::span<const std::uint32_t> atoms_of(Definition& definition);
  // The variables, other than derived ones, on which these literals depend.
  std::vector<std::uint32_t> inputs_of(std::vector<std::uint32_t> literals);

 private:
  Lineage& lineage_;
  std::deque<Definition> definitions_;
  bool has_partial_ = false;
  SequenceSet disjunctions_;
  std::vector<std::uint32_t> negations_;  // By disjunction.
  std::vector<std::uint32_t> key_;
};

}  // namespace ucdb::engine::lineage
