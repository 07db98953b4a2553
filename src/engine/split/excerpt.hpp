// Cutting a component down, and joining several. Cells keep all their values.
#pragma once

#include <cstdint>
#include <span>

#include "engine/model/component.hpp"

namespace ucdb::engine::split {

// These factors with just these of their members. Both lists ascend. `cells` must hold the
// cells that they read, and if empty stands for just those.
Component excerpt(const Component& source, std::span<const std::uint32_t> factors,
                  std::span<const std::uint32_t> members, Range cells = {});

// Appends the cells, rules, factors and members of `part`, in their order.
void append(Component& whole, const Component& part);
// All but the cells, which are there already: `cells` gives the place of each.
void append_factors(Component& whole, const Component& part, std::span<const std::uint32_t> cells);

}  // namespace ucdb::engine::split
