// The most probable world of a problem, and worlds drawn from its posterior.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/pipeline/infer_all.hpp"

namespace ucdb::engine::lineage {

// Values for the cells that are in a component. The others are free: their priors decide.
struct ChosenWorlds : pipeline::Inference {
  std::size_t count = 1;
  std::vector<std::uint32_t> slots;   // By CellId; no_index for a free cell.
  std::vector<std::uint32_t> values;  // By slot, then by world.
  // Of a best world: ln(p f) over these cells, and by how much at most another world has more.
  double log_weight = 0;
  double shortfall = 0;

  // Empty for a free cell.
  [[nodiscard]] std::span<const std::uint32_t> of(CellId cell) const;
};

ChosenWorlds find_best_world(const split::Decomposition& decomposition,
                             const InferenceOptions& options, Progress* progress = nullptr);
ChosenWorlds draw_worlds(const split::Decomposition& decomposition, std::size_t count,
                         const InferenceOptions& options, Progress* progress = nullptr);

}  // namespace ucdb::engine::lineage
