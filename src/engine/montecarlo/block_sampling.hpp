// The paper's block sampling of the consistent share of a sub-relation's mass, Cr / (Cr + Ir).
#pragma once

#include "engine/montecarlo/karp_luby.hpp"
#include "engine/montecarlo/prior_worlds.hpp"

namespace ucdb::engine::montecarlo {

Estimate consistent_share(PriorWorlds& worlds, SampleLimits limits);

}  // namespace ucdb::engine::montecarlo
