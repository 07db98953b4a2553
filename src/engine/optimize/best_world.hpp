// The most probable world of a component, with a proof or a bound.
#pragma once

#include <span>

#include "engine/model/component.hpp"
#include "engine/model/options.hpp"

namespace ucdb::engine::optimize {

struct BestWorld {
  World world;           // Breaks no hard rule.
  double shortfall = 0;  // No world weighs more by more than this many nats. 0 is a proof.
};

// The world is no worse than that of each cell's likeliest value under `marginals`, which are by
// literal and may be empty. Throws Error if ucdb.sat_budget ends before any consistent world.
BestWorld find_best_world(const Component& component, const InferenceOptions& options,
                          std::span<const double> marginals = {});

}  // namespace ucdb::engine::optimize
