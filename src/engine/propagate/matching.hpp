// Filtering by matching, as for the all-different and global cardinality constraints (Régin 1994,
// 1996).
//
// Counting arguments, on which clause learning takes exponential time. The groups of one rule are
// matched with its rows: rows that must each join a group of limited room, as under UNIQUE, or
// groups that must each get their share of the rows, as under a superset.
//
// Invariant: each flow relaxes its rule, so what it rules out is in no consistent world.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "engine/propagate/propagate.hpp"

namespace ucdb::engine::propagate {

struct Matching {
  // Set where there is too little room, or too few rows.
  std::optional<Grounds> failure;
  // Members that no matching lets add to their group.
  std::vector<std::uint32_t> shut_out;
  // Members and entries that would carry out a matching, each rule's apart from the others'.
  std::vector<std::pair<std::uint32_t, Entry>> placements;
  std::int64_t work = 0;
};

// Leaves rows where `world` has them, as far as it can. Bindings flagged in `free` are not relied
// on.
Matching match_rows(const HardRules& rules, const Kept& kept, std::span<const std::uint8_t> free,
                    const World& world);

// Whether a contribution takes up room in its group.
bool takes_room(const Component& component, const Factor& factor, std::uint32_t value);

}  // namespace ucdb::engine::propagate
