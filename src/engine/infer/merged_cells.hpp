// A component in which each set of cells that exclude one another has become one cell.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::infer {

// A value is *idle* if no rule notices it. In a set, each cell has one idle value, and at most one
// cell has another. The merged cell has a value for each of those others, after one for all idle
// if that is allowed.
struct MergedCells {
  // Empty if there is no such set.
  static std::optional<MergedCells> of(const Component& whole);

  [[nodiscard]] World spread(const Component& whole, const World& world) const;

  Component component;
  double log_unit = 0;                 // What its worlds' weights have been divided by.
  Buckets<> sources;                   // By its cell: the whole's cells.
  std::vector<std::uint32_t> homes;    // By the whole's cell: its cell.
  std::vector<std::uint32_t> idle;     // By the whole's cell: that literal, or no_index if alone.
  std::vector<std::uint32_t> targets;  // By the whole's literal: its literal, or no_index if idle.
};

}  // namespace ucdb::engine::infer
