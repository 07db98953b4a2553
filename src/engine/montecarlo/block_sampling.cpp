// A block is all the worlds that agree outside a few cells, and its ratio is found by listing them.
// Drawing the other cells from their prior draws each block in proportion to its mass, which makes
// the mean of the ratios unbiased.
#include "engine/montecarlo/block_sampling.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::montecarlo {
namespace {

struct BlockWorld {
  Conjunction values;
  double probability = 1;
};

// The cells in the most instances, whose listing takes the most chance out of the verdict. At least
// half of the cells are left to be drawn.
std::vector<BlockWorld> list_block(PriorWorlds& worlds) {
  const Component& component = worlds.component();
  std::vector<std::uint32_t> uses(component.cells.size());
  for (const std::uint32_t cell : component.scopes) {
    ++uses[cell];
  }
  std::vector<std::uint32_t> cells = counting(uses.size());
  std::ranges::stable_sort(cells, std::greater{}, [&](std::uint32_t cell) { return uses[cell]; });

  std::vector<BlockWorld> block(1);
  for (const std::uint32_t cell : std::span(cells).first(cells.size() / 2)) {
    const std::span<const double> probabilities = worlds.cells().probabilities(cell);
    const std::size_t values = probabilities.size() - std::ranges::count(probabilities, 0.0);
    if (values == 1 || block.size() * values > tuning::worlds_per_block) {
      continue;
    }
    std::vector<BlockWorld> longer;
    for (const BlockWorld& shorter : block) {
      for (std::uint32_t value = 0; value < probabilities.size(); ++value) {
        if (probabilities[value] > 0) {
          longer.push_back({shorter.values, shorter.probability * probabilities[value]});
          longer.back().values.push_back({cell, value});
        }
      }
    }
    block = std::move(longer);
  }
  return block;
}

bool reads_any(const Component& component, Range instance, const Conjunction& values) {
  for (const Factor& factor : instance.of(component.factors)) {
    for (const std::uint32_t cell : component.cells_of(factor)) {
      if (std::ranges::find(values, cell, &CellValue::cell) != values.end()) {
        return true;
      }
    }
  }
  return false;
}

}  // namespace

Estimate consistent_share(PriorWorlds& worlds, SampleLimits limits) {
  if (worlds.instances().empty()) {
    return {1, 0, 0};
  }
  const std::vector<BlockWorld> block = list_block(worlds);
  std::vector<Range> inside;
  std::vector<Range> outside;
  for (const Range instance : worlds.instances()) {
    (reads_any(worlds.component(), instance, block.front().values) ? inside : outside)
        .push_back(instance);
  }

  Mean mean;
  for (std::int64_t steps = 0; mean.count() < limits.samples && steps < limits.steps;) {
    worlds.cells().next_world();
    const double shared = worlds.penalty(outside, steps);
    double ratio = 0;
    for (auto world = block.begin(); shared > 0 && world != block.end(); ++world) {
      for (const CellValue fixed : world->values) {
        worlds.cells().set(fixed.cell, fixed.value);
      }
      ratio += world->probability * worlds.penalty(inside, steps);
    }
    mean.add(shared * ratio);
  }
  return mean.times(1);
}

}  // namespace ucdb::engine::montecarlo
