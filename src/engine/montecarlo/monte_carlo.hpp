// The paper's ATTRIBUTE_MARGINALS: draw worlds from the prior, and count the consistent ones.
// Under soft constraints a world is kept with the probability of its penalty. So those kept are
// independent draws from the posterior, and Hoeffding's inequality holds for any mean over them.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "engine/montecarlo/karp_luby.hpp"
#include "engine/montecarlo/prior_worlds.hpp"

namespace ucdb::engine::montecarlo {

struct ConsistentSamples {
  std::map<World, std::int64_t> counts;
  std::int64_t kept = 0;
  std::int64_t drawn = 0;
};

// One draw. Null if it was rejected; otherwise valid until the next.
const World* draw_consistent(PriorWorlds& worlds, std::int64_t& steps);

// Draws until limits.samples are kept, or the steps run out.
ConsistentSamples sample_consistent(PriorWorlds& worlds, SampleLimits limits);

// By literal: the share of the samples that have it.
std::vector<Estimate> attribute_marginals(const Component& component,
                                          const ConsistentSamples& samples);

}  // namespace ucdb::engine::montecarlo
