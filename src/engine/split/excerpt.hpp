// Components made from parts of others.
#pragma once

#include <cstdint>
#include <span>

#include "engine/model/component.hpp"

namespace ucdb::engine::split {

enum class KeepCells : std::uint8_t { all, used };

// These factors with just these of their members. Both lists ascend.
Component excerpt(const Component& source, std::span<const std::uint32_t> factors,
                  std::span<const std::uint32_t> members, KeepCells cells);

// Appends the cells, rules, factors and members of `part`, in their order.
void append(Component& whole, const Component& part);

}  // namespace ucdb::engine::split
