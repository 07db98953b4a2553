// Shows that every value of a component is possible, where that is easy. The SAT solver would take
// far longer to find the same.
#pragma once

#include "engine/model/component.hpp"

namespace ucdb::engine::estimate {

// A consistent world. Empty unless every value is in some consistent world, and that was easy to
// see.
World witness_every_value(const Component& component);

}  // namespace ucdb::engine::estimate
