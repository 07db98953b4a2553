// Drops the values that one hard factor rules out, and then those that this leaves unsupported.
#pragma once

#include "engine/model/component.hpp"

namespace ucdb::engine::propagate {

// False if a cell is left without a value. Takes time linear in the component.
bool propagate(const Component& component, Kept& kept);

}  // namespace ucdb::engine::propagate
