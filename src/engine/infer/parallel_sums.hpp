// Two bounds on what is really one sum, such as the two ends of `avg BETWEEN` over a certain count.
#pragma once

#include <optional>

#include "engine/model/component.hpp"

namespace ucdb::engine::infer {

// The same cells and the same weight for each world, with one factor for each such set of sums.
// Empty if there is none.
std::optional<Component> merge_parallel_sums(const Component& component);

}  // namespace ucdb::engine::infer
