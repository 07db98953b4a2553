// Hall's condition for a transportation problem (Gale 1957).
//
// The counting argument across two rules, as in a table of pairs with a flag: the groups of one
// rule must each reach a total, with amounts that also fill the limited groups of the other.
//
// Invariant: no member of the other rule stands in for two of this one, so no room is used twice.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "engine/propagate/propagate.hpp"

namespace ucdb::engine::propagate {

// Why the groups of this rule cannot all reach their lower bound, where that is for want of room.
std::optional<Grounds> find_unmet_quota(const HardRules& rules, const Kept& kept,
                                        std::span<const std::uint8_t> free,
                                        std::span<const std::uint32_t> factors, std::int64_t& work);

}  // namespace ucdb::engine::propagate
