// The estimate for a tight component whose mass lies in few worlds, such as a puzzle that was read
// with few mistakes.
#pragma once

#include <memory>

#include "engine/estimate/sampler.hpp"

namespace ucdb::engine::estimate {

// Null unless the component is of moderate size, and mostly hard counts and tables.
std::unique_ptr<Sampler> make_roulette(const Component& component);

}  // namespace ucdb::engine::estimate
