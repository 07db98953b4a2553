// The paper's block sampling of the consistent share of a sub-relation's mass, Cr / (Cr + Ir).
#pragma once

#include "engine/sampling/karp_luby.hpp"
#include "engine/sampling/prior_worlds.hpp"

namespace ucdb::engine {

Estimate consistent_share(PriorWorlds& worlds, SampleLimits limits);

}  // namespace ucdb::engine
