#include "engine/infer/network/layout.hpp"

#include <algorithm>

#include "engine/infer/solver.hpp"

namespace ucdb::engine {
namespace {

double as_probability(const Scaled& share) {
  return share.is_real() ? std::max(share.value(), least_probability) : 0;
}

}  // namespace

void Layout::weigh(const Component& component, std::uint32_t variable,
                   std::span<const std::uint8_t> kept, Goal goal, Scaled* weights) const {
  const Variable& shape = variables[variable];
  const auto weight_of = [&](std::uint32_t literal) {
    return kept.empty() || kept[literal] != 0 ? component.priors[literal] : 0;
  };
  if (shape.penalty > 0) {
    weights[0] = shape.penalty;
    weights[1] = goal == Goal::total ? 1 - shape.penalty : 1;
    return;
  }
  // Spreads the weights so far over each further cell's values, in place from the back.
  weights[0] = 1;
  std::uint32_t size = 1;
  for (const std::uint32_t cell : shape.cells.of(cells)) {
    const Range literals = component.cells[cell].literals;
    for (std::uint32_t before = size; before-- > 0;) {
      const Scaled weight = weights[before];
      for (std::uint32_t value = 0; value < literals.size; ++value) {
        weights[before * literals.size + value] =
            home[cell] == variable ? weight * weight_of(literals.first + value) : weight;
      }
    }
    size *= literals.size;
  }
  if (shape.cells.size == 0) {
    weights[1] = 1;
  }
}

void Layout::share(const Component& component, std::uint32_t variable,
                   std::span<const std::uint8_t> kept, const Scaled* derivatives,
                   std::span<double> shares) const {
  const Variable& shape = variables[variable];
  if (shape.cells.size == 1) {
    const Range literals = component.cells[cells[shape.cells.first]].literals;
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      const std::uint32_t literal = literals.first + value;
      shares[literal] = as_probability(derivatives[value] * component.priors[literal]);
    }
    return;
  }
  for (const std::uint32_t cell : shape.cells.of(cells)) {
    if (home[cell] == variable) {
      std::ranges::fill(component.cells[cell].literals.of(shares), 0);
    }
  }
  for (std::uint32_t value = 0; value < shape.slots.size; ++value) {
    Scaled mass = derivatives[value];
    if (mass.is_zero()) {
      continue;
    }
    std::uint32_t dropped = 0;
    std::uint32_t last_dropped = 0;
    for_each_literal(component, variable, value, [&](std::uint32_t, std::uint32_t literal) {
      mass *= component.priors[literal];
      if (!kept.empty() && kept[literal] == 0) {
        ++dropped;
        last_dropped = literal;
      }
    });
    const double probability = as_probability(mass);
    if (dropped == 0) {
      for_each_literal(component, variable, value, [&](std::uint32_t, std::uint32_t literal) {
        shares[literal] += probability;
      });
    } else if (dropped == 1) {
      shares[last_dropped] += probability;
    }
  }
}

void Layout::decode(const Component& component, std::uint32_t variable, std::uint32_t value,
                    World& world) const {
  for_each_literal(component, variable, value, [&](std::uint32_t cell, std::uint32_t literal) {
    world[cell] = literal - component.cells[cell].literals.first;
  });
}

}  // namespace ucdb::engine
