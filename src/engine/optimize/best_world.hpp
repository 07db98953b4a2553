// The most probable world of a component, with a proof or a bound.
#pragma once

#include <span>

#include "engine/model/component.hpp"
#include "engine/model/options.hpp"
#include "engine/sat/possibility.hpp"

namespace ucdb::engine::optimize {

struct BestWorld {
  World world;           // Breaks no hard rule.
  double shortfall = 0;  // No world weighs more by more than this many nats. 0 is a proof.
};

// The world is no worse than that of each cell's likeliest value under `marginals`, which are by
// literal and may be empty. Throws Error if ucdb.sat_budget ends before any consistent world.
BestWorld find_best_world(const Component& component, const InferenceOptions& options,
                          std::span<const double> marginals = {});

// As sat::find_world, for counts that form a network, where it is far quicker. Undecided elsewhere.
sat::Witness find_world_by_flow(const Component& component, std::span<const std::uint8_t> kept,
                                std::span<const double> preference);

}  // namespace ucdb::engine::optimize
