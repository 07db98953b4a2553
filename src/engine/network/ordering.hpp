// Orders of variables under which few terms are half read at any point.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/network/network.hpp"

namespace ucdb::engine::network {

// Grows a connected region, each time by the variable that opens least and closes most.
std::vector<std::uint32_t> order_by_separation(const Network& network);

// The reverse of a minimum-degree elimination, which suits networks that branch like a tree.
// Empty if the network is too dense for it.
std::vector<std::uint32_t> order_by_elimination(const Network& network);

}  // namespace ucdb::engine::network
