// The estimate for a component of any shape.
#pragma once

#include <memory>

#include "engine/estimate/sampler.hpp"

namespace ucdb::engine::estimate {

// `witness` is a consistent world, or empty. It is only used to draw from where annealing finds
// none.
std::unique_ptr<Sampler> make_annealer(const Component& component, World witness);

}  // namespace ucdb::engine::estimate
