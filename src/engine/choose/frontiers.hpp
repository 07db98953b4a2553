// One quality for many components. Each offers a few picks that trade R against P, and one of each
// must be taken: a knapsack over the logarithms of the two masses.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/choose/objective.hpp"

namespace ucdb::engine {

// A component's picks. The first keeps its possible values.
using Frontier = std::vector<Pick>;

struct Combination {
  std::vector<std::uint32_t> picks;  // By frontier.
  Masses masses;
  bool proven = false;
};

Combination combine_frontiers(std::span<const Frontier> frontiers, const Objective& objective);

}  // namespace ucdb::engine
