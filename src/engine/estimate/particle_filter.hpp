// An estimate that builds its worlds one variable at a time, and so owes nothing to a Markov chain.
#pragma once

#include <memory>

#include "engine/estimate/beliefs.hpp"
#include "engine/estimate/sampler.hpp"

namespace ucdb::engine::estimate {

// Every term of the graph must have a diagram. An estimate has no marginals if the effort does not
// cover a few particles for each run.
std::unique_ptr<Sampler> make_particle_filter(const Component& component, FactorGraph& graph,
                                              const Beliefs& beliefs);

}  // namespace ucdb::engine::estimate
