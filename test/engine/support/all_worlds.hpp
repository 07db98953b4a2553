// The oracle: a component's numbers, found by listing every world.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "engine/model/judge.hpp"

namespace ucdb::engine::testing {

// Calls visit(world, prior) for each kept world.
template <typename Visit>
void for_each_world(const Component& component, const Kept& kept, Visit&& visit) {
  World world(component.cells.size());
  for (bool more = true; more;) {
    double prior = 1;
    for (std::size_t cell = 0; cell < world.size(); ++cell) {
      const std::uint32_t literal = component.cells[cell].literals.first + world[cell];
      prior *= kept[literal] != 0 ? component.priors[literal] : 0;
    }
    if (prior > 0) {
      visit(world, prior);
    }
    more = false;
    for (std::size_t cell = world.size(); cell-- > 0 && !more;) {
      world[cell] = (world[cell] + 1) % component.cells[cell].literals.size;
      more = world[cell] != 0;
    }
  }
}

struct Listing {
  double consistent = 0;          // Cr.
  double prior = 0;               // Cr + Ir.
  double best = 0;                // The mass of the heaviest world.
  std::vector<double> marginals;  // Within the kept worlds.
};

inline Kept everything(const Component& component) {
  Kept kept(component.priors.size(), 1);
  return kept;
}

inline Listing list_worlds(const Component& component, const Kept& kept) {
  Listing listing;
  listing.marginals.resize(component.priors.size());
  for_each_world(component, kept, [&](const World& world, double prior) {
    const double mass = prior * std::exp(log_penalty(component, world));
    listing.prior += prior;
    listing.consistent += mass;
    listing.best = std::max(listing.best, mass);
    for (std::size_t cell = 0; cell < world.size(); ++cell) {
      listing.marginals[component.cells[cell].literals.first + world[cell]] += mass;
    }
  });
  for (double& marginal : listing.marginals) {
    marginal = marginal > 0 ? marginal / listing.consistent : 0;
  }
  return listing;
}

inline Listing list_worlds(const Component& component) {
  return list_worlds(component, everything(component));
}

}  // namespace ucdb::engine::testing
