// A multiple-choice knapsack, solved by merging undominated states (Nemhauser and Ullmann 1969), or
// else greedily along convex hulls (Sinha and Zoltners 1979).
//
// One quality for many components. Each offers a few picks that trade R against P, and one of each
// must be taken: a knapsack over the logarithms of the two masses.
//
// Invariant: the first picks together are allowed, so no stage is empty.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/choose/objective.hpp"

namespace ucdb::engine::choose {

// A component's picks. The first keeps its possible values.
using ParetoSet = std::vector<Pick>;

struct Combination {
  std::vector<std::uint32_t> picks;  // By set.
  Masses masses;
  bool proven = false;
};

Combination combine_pareto_sets(std::span<const ParetoSet> pareto_sets, const Objective& objective);

}  // namespace ucdb::engine::choose
