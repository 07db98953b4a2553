// The lineage of a query's answers: for each, the sets of choices under which it is derived.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "engine/support/buckets.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::lineage {

// A cell, or the choice among a tuple's rows. It takes one value, which need not have a literal.
struct LineageVariable {
  std::uint64_t name = 0;  // Orders variables alike in whatever order they were met.
  // Where constraints read the cell: its table, and its CellId there.
  std::uint32_t table = no_index;
  std::uint32_t cell = no_index;
  // Where they also bind it: a number from Posteriors, and the cell's position in that component.
  std::uint32_t component = no_index;
  std::uint32_t position = no_index;
  std::uint32_t definition = no_index;  // Where a Circuit derives it from other variables.
  std::uint32_t last_literal = no_index;
  bool has_rest = false;  // Whether it may take a value that has no literal.
};

struct LineageLiteral {
  std::uint32_t variable;
  std::uint32_t value;
  double probability;
  double error = 0;  // 0 where exact, unknown_error where there is no standard error.
  std::uint32_t previous = no_index;  // Of the same variable.
};

struct Chance {
  double probability = 0;  // 0 only if the answer is impossible, or was in no sampled world.
  double error = 0;        // 0 where exact, unknown_error where there is no standard error.
};

// A conjunction of literals, ascending, and a disjunction of those.
using Derivation = std::vector<std::uint32_t>;
using Formula = std::vector<Derivation>;

class Lineage {
 public:
  std::vector<LineageVariable> variables;
  std::vector<LineageLiteral> literals;

  // Chains a variable's literals, from the last to the first. finish() breaks the chains.
  std::uint32_t add_literal(std::uint32_t variable, std::uint32_t value, double probability) {
    const std::uint32_t literal = size_of(literals);
    literals.push_back({variable, value, probability, 0, variables[variable].last_literal});
    return variables[variable].last_literal = literal;
  }
  template <typename Visit>
  void for_each_literal(std::uint32_t variable, Visit visit) const {
    for (std::uint32_t at = variables[variable].last_literal; at != no_index;) {
      visit(std::exchange(at, literals[at].previous));
    }
  }

  // Sorts the literals and drops repeats. False if they give one variable two values.
  [[nodiscard]] bool normalize(Derivation& derivation) const;
  // Answers are numbered densely, in order of first appearance.
  void add(std::uint32_t answer, std::span<const std::uint32_t> normalized);
  // Renumbers the literals in order of name and value. Nothing can be added afterwards.
  void finish();

  [[nodiscard]] std::uint32_t answers() const { return size_of(certain_); }
  [[nodiscard]] bool is_certain(std::uint32_t answer) const { return certain_[answer]; }
  // Less the derivations that hold an impossible literal.
  [[nodiscard]] Formula formula(std::uint32_t answer) const;

  [[nodiscard]] const LineageVariable& variable_of(std::uint32_t literal) const {
    return variables[literals[literal].variable];
  }

 private:
  struct Stored {
    std::uint32_t answer;
    std::uint32_t first;
    std::uint32_t size;
  };

  std::vector<bool> certain_;
  std::vector<Stored> derivations_;
  std::vector<std::uint32_t> words_;
  Buckets<> by_answer_;
};

}  // namespace ucdb::engine::lineage
