// The mass, from a filter's plain runs and from runs that were made to keep a given world.
#pragma once

#include <span>

#include "engine/estimate/sampler.hpp"

namespace ucdb::engine::estimate {

// Both lists are of log masses. `shares` weigh the worlds of the second, and sum to 1. The mass is
// unknown if the two lists hardly overlap.
Mass bridge(std::span<const double> plain, std::span<const double> conditional,
            std::span<const double> shares);

}  // namespace ucdb::engine::estimate
