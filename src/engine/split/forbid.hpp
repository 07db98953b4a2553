// Adds checks to a copy of a component, so that a solver can answer for a part of its worlds.
#pragma once

#include <cstdint>
#include <span>

#include "engine/model/component.hpp"

namespace ucdb::engine::split {

// Adds a check that no world may take these combinations, which ascend, of the cells of one row.
void forbid(Component& component, const Rule& rule, std::span<const std::uint32_t> cells,
            std::span<const std::uint32_t> combinations, bool same_instance = false);
// A copy in which the values that are not kept are forbidden.
Component confined_to(Component component, std::span<const std::uint8_t> kept);

}  // namespace ucdb::engine::split
