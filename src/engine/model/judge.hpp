// What the rules say about one world, and about all the worlds of a sub-relation.
#pragma once

#include <cstdint>
#include <span>

#include "engine/model/component.hpp"
#include "engine/model/fold.hpp"

namespace ucdb::engine {

// The entry that a member contributes in a world, or null where it is outside the group.
const Entry* contribution(const Component& component, const Member& member,
                          std::span<const std::uint32_t> world);

bool violated(const Component& component, const Factor& factor,
              std::span<const std::uint32_t> world);

// ln f(w): -infinity if the world breaks a hard rule.
double log_penalty(const Component& component, std::span<const std::uint32_t> world);

// Whether every literal of a member's combination is kept.
bool is_kept(const Component& component, const Member& member, std::uint32_t combination,
             std::span<const std::uint8_t> kept);

// How many of a member's combinations are kept, listed in its entries or not.
std::uint64_t kept_combinations(const Component& component, const Member& member,
                                std::span<const std::uint8_t> kept);

// False proves that no kept world violates the factor. True is certain too, except for a negated
// sum and for distinct, where only the range of results is looked at. Linear in the factor.
bool can_violate(const Component& component, const Factor& factor,
                 std::span<const std::uint8_t> kept);

}  // namespace ucdb::engine
