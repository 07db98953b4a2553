// Which instances work against which values of one row.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "engine/explain/explain.hpp"

namespace ucdb::engine::explain {

struct Attribution {
  Cause cause;
  // 1 less the instance's chance of holding with this value, over the best value's.
  double strength;
};

// By literal of the component. Each instance is solved by itself, with a fixed amount of work.
std::map<std::uint32_t, std::vector<Attribution>> attributions_for(const Component& component,
                                                                   const Posterior& posterior,
                                                                   RowId row);

}  // namespace ucdb::engine::explain
