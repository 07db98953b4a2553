// The variables that inference works on, and how they stand for a component's cells.
//
// A variable's value is a combination of its cells. Each cell has one home variable, which carries
// its prior. A variable without cells is a helper with the values 0 and 1. A slot is one value of
// one variable.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/scaled.hpp"

namespace ucdb::engine::network {

struct Variable {
  Range cells;  // In Layout::cells.
  Range slots;
  // Above 0 for a gate: a soft instance of several factors is hard while its gate is 1, which has
  // weight 1 - penalty, and is absent while it is 0, which has weight penalty.
  double penalty = 0;
  bool leads = false;  // It comes before the other variables of the terms that it heads.
};

// Whether weights will be added up, or compared to find the heaviest world.
enum class Goal : std::uint8_t { total, heaviest };

struct Layout {
  std::vector<Variable> variables;
  std::vector<std::uint32_t> cells;
  std::vector<std::uint32_t> home;  // By cell.

  [[nodiscard]] std::uint32_t slots() const {
    return variables.empty() ? 0 : variables.back().slots.end();
  }

  // The prior weight of each of a variable's values. An empty `kept` keeps everything.
  template <typename Number>
  void weigh(const Component& component, std::uint32_t variable, std::span<const std::uint8_t> kept,
             Goal goal, Number* weights) const;

  // Turns the derivatives of ln Cr by a variable's weights into the shares of its cells' literals,
  // as Solver::evaluate defines them.
  template <typename Number>
  void share(const Component& component, std::uint32_t variable, std::span<const std::uint8_t> kept,
             const Number* derivatives, std::span<double> shares) const;

  // Writes a variable's value into the cells that it is home to.
  void decode(const Component& component, std::uint32_t variable, std::uint32_t value,
              World& world) const;

  // The value of each variable in a world. A helper's is 0.
  [[nodiscard]] std::vector<std::uint32_t> encode(const Component& component,
                                                  const World& world) const;

  // Calls visit(cell, literal) for each cell that the variable is home to.
  template <typename Visit>
  void for_each_literal(const Component& component, std::uint32_t variable, std::uint32_t value,
                        Visit&& visit) const {
    const Range range = variables[variable].cells;
    for (std::uint32_t index = range.end(); index-- > range.first;) {
      const Range literals = component.cells[cells[index]].literals;
      if (home[cells[index]] == variable) {
        visit(cells[index], literals.first + value % literals.size);
      }
      value /= literals.size;
    }
  }
};

}  // namespace ucdb::engine::network
