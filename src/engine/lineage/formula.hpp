// Ways of taking a formula in disjunctive normal form apart. Each is about linear in its size.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "engine/lineage/lineage.hpp"

namespace ucdb::engine::lineage {

// The number of literals, counting repeats.
std::size_t length_of(const Formula& formula);
// Each once and ascending, so that those of one variable are adjacent.
std::vector<std::uint32_t> literals_of(const Formula& formula);

// Sorts, and drops repeats and derivations that hold another of one literal. A formula that is
// always true becomes one empty derivation.
void simplify(Formula& formula);

// A formula by the value of one variable.
struct Cases {
  std::vector<std::uint32_t> literals;  // The values that it mentions.
  std::vector<Formula> own;             // For each, what is left of the derivations that need it.
  Formula others;                       // All that is left under any other value.

  [[nodiscard]] Formula given(std::size_t index) const;
};

class FormulaSplitter {
 public:
  explicit FormulaSplitter(const Lineage& lineage);

  // Formulas whose disjunction this is, and that share no variable, or also no component.
  enum class Link : std::uint8_t { variable, component };
  std::vector<Formula> parts(Formula formula, Link link);

  // Two simplified formulas whose conjunction this is, and that share no variable. A join of
  // two sets of rows has this shape.
  std::optional<std::pair<Formula, Formula>> factors(const Formula& simplified);

  // A connected formula's derivations, from one end of it to the other: those that share a
  // component come close together.
  Formula in_walking_order(const Formula& connected);

  // By the variable that is mentioned most.
  Cases cases(const Formula& formula);

 private:
  // Numbers the formula's variables or components from 0, in order of appearance.
  std::uint32_t number(const Formula& formula, Link link);
  [[nodiscard]] std::uint32_t key_of(std::uint32_t literal, Link link) const;
  [[nodiscard]] std::uint32_t number_of(std::uint32_t literal, Link link = Link::variable) const {
    return numbers_[key_of(literal, link)];
  }
  // The derivations that mention each number.
  [[nodiscard]] Buckets<> uses_in(const Formula& formula, std::uint32_t count, Link link) const;
  [[nodiscard]] std::vector<bool> first_side(const Formula& formula, std::uint32_t count) const;

  const Lineage& lineage_;
  std::vector<std::uint32_t> numbers_;   // By variable, then by component.
  std::vector<std::uint32_t> numbered_;  // The keys that have a number now.
};

}  // namespace ucdb::engine::lineage
