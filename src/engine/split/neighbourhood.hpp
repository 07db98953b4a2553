// The part of a component that lies nearest to some of its factors.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::split {

// The `start` factors, then those linked to them, breadth first, while their members and entries
// fit in `room`. The two indexes say which factors there are.
std::vector<std::uint32_t> neighbourhood(const Component& component,
                                         const Buckets<>& members_of_cell,
                                         std::span<const std::uint32_t> factor_of,
                                         std::span<const std::uint32_t> start, std::int64_t room);

}  // namespace ucdb::engine::split
