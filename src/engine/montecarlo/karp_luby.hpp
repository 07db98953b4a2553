// The Karp-Luby-Madras (1989) estimate of the probability of a formula in disjunctive normal form
// over independent cells. Its error is relative, so it serves for events too rare to be met by
// chance.
//
// Invariant: the term that was drawn holds in the world that is counted.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "engine/montecarlo/estimate.hpp"
#include "engine/montecarlo/independent_cells.hpp"

namespace ucdb::engine::montecarlo {

struct CellValue {
  std::uint32_t cell;
  std::uint32_t value;
};

// Names no cell twice.
using Conjunction = std::vector<CellValue>;

struct SampleLimits {
  std::int64_t samples = 0;
  std::int64_t steps = 0;  // Looks at a cell.
};

// A number in [0, 1] for the world that the cells hold. It adds its work to `steps`.
using WorldWeight = std::function<double(std::int64_t& steps)>;

// The probability that some term holds or, with a weight, the expectation of that weight over the
// worlds where one does. It takes limits.samples, times the sum of the terms' probabilities where
// that is above 1, and at least 100 whatever limits.steps says.
Estimate karp_luby(IndependentCells& cells, std::span<const Conjunction> terms, SampleLimits limits,
                   const WorldWeight& weight = {});

}  // namespace ucdb::engine::montecarlo
