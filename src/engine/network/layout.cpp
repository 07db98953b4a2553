#include "engine/network/layout.hpp"

#include <algorithm>

#include "engine/model/solver.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::network {
namespace {

using Flags = std::span<const std::uint8_t>;

template <typename Number>
double as_probability(const Number& share) {
  return share.is_real() ? std::max(share.value(), least_probability) : 0;
}

// Each slot's product of the kept priors of the cells at home in a variable, bar one of them.
template <typename Number>
void spread(const Layout& layout, const Component& component, std::uint32_t variable, Flags kept,
            std::uint32_t left_out, Number* weights) {
  weights[0] = 1;
  std::uint32_t size = 1;
  for (const std::uint32_t cell : layout.variables[variable].cells.of(layout.cells)) {
    const Range literals = component.cells[cell].literals;
    const bool counts = layout.home[cell] == variable && cell != left_out;
    // From the back, so that it can be done in place.
    for (std::uint32_t before = size; before-- > 0;) {
      const Number weight = weights[before];
      Number* out = weights + std::size_t{before} * literals.size;
      for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
        const double prior = kept.empty() || kept[literal] != 0 ? component.priors[literal] : 0;
        *out++ = counts ? weight * prior : weight;
      }
    }
    size *= literals.size;
  }
}

}  // namespace

template <typename Number>
void Layout::weigh(const Component& component, std::uint32_t variable, Flags kept, Goal goal,
                   Number* weights) const {
  const Variable& shape = variables[variable];
  if (shape.cells.size > 0) {
    spread(*this, component, variable, kept, no_index, weights);
    return;
  }
  weights[0] = shape.penalty > 0 ? shape.penalty : 1;
  weights[1] = goal == Goal::total ? 1 - shape.penalty : 1;
}

template <typename Number>
void Layout::share(const Component& component, std::uint32_t variable, Flags kept,
                   const Number* derivatives, std::span<double> shares) const {
  const Variable& shape = variables[variable];
  if (shape.cells.size == 1) {
    const Range literals = component.cells[cells[shape.cells.first]].literals;
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      const std::uint32_t literal = literals.first + value;
      shares[literal] = as_probability(derivatives[value] * component.priors[literal]);
    }
    return;
  }
  // A literal's share sums the slots that hold it, each with the other cells' kept weights.
  std::uint32_t stride = shape.slots.size;
  thread_local std::vector<Number> scratch;
  std::vector<Number>& others = scratch;
  others.resize(std::max<std::size_t>(others.size(), shape.slots.size));
  for (const std::uint32_t cell : shape.cells.of(cells)) {
    const Range literals = component.cells[cell].literals;
    stride /= literals.size;
    if (home[cell] != variable) {
      continue;
    }
    spread(*this, component, variable, kept, cell, others.data());
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      Number total;
      for (std::uint32_t first = value * stride; first < shape.slots.size;
           first += stride * literals.size) {
        for (std::uint32_t slot = first; slot < first + stride; ++slot) {
          total += derivatives[slot] * others[slot];
        }
      }
      shares[literals.first + value] =
          as_probability(total * component.priors[literals.first + value]);
    }
  }
}

template void Layout::weigh(const Component&, std::uint32_t, Flags, Goal, Scaled*) const;
template void Layout::weigh(const Component&, std::uint32_t, Flags, Goal, Unscaled*) const;
template void Layout::share(const Component&, std::uint32_t, Flags, const Scaled*,
                            std::span<double>) const;
template void Layout::share(const Component&, std::uint32_t, Flags, const Unscaled*,
                            std::span<double>) const;

std::vector<std::uint32_t> Layout::encode(const Component& component, const World& world) const {
  std::vector<std::uint32_t> values;
  for (const Variable& variable : variables) {
    std::uint32_t& value = values.emplace_back();
    for (const std::uint32_t cell : variable.cells.of(cells)) {
      value = value * component.cells[cell].literals.size + world[cell];
    }
  }
  return values;
}

void Layout::decode(const Component& component, std::uint32_t variable, std::uint32_t value,
                    World& world) const {
  for_each_literal(component, variable, value, [&](std::uint32_t cell, std::uint32_t literal) {
    world[cell] = literal - component.cells[cell].literals.first;
  });
}

}  // namespace ucdb::engine::network
