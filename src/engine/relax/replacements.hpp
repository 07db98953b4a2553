// Reiter's (1987) hitting set tree, with branch and bound.
//
// Other ways to be consistent without some exemptions. Each core names bindings of which one must
// go, so the ways are the leaves of a tree that branches on cores. Cores that share no row bound
// what a branch must still cost.
//
// Invariant: each way comes with the changes that make the world consistent under it.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/sat/world_search.hpp"

namespace ucdb::engine::relax {

using Core = std::vector<BindingId>;

struct Replacement {
  std::vector<BindingId> bindings;  // Ascending, and none is needless.
  std::int64_t saving = 0;          // Above 0 if it takes fewer groups, or as many and fewer rows.
  std::vector<sat::Tally::Change> changes;
};

struct Replacements {
  std::vector<Replacement> found;
  bool complete = true;
};

enum class Wanted : std::uint8_t { cheapest, ties };

// In the search, exactly the exempt bindings must be free, and it is left as it was. `cheapest`
// finds only savings, the greatest last. `ties` finds up to a few hundred ways that cost no more.
Replacements find_replacements(sat::WorldSearch& search, std::span<const BindingId> exemptions,
                               std::vector<Core> known_cores, Wanted wanted);

}  // namespace ucdb::engine::relax
