// Estimates an assignment: at the saddle point where its groups are large, else by a Markov chain.
#pragma once

#include <memory>

#include "engine/estimate/assignment.hpp"

namespace ucdb::engine::estimate {

// Null where worlds with an empty group may matter, or `witness` is one of them or is unknown.
std::unique_ptr<Sampler> make_assignment_sampler(Assignment assignment, const World& witness);

}  // namespace ucdb::engine::estimate
