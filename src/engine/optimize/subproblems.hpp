// Searches that reduce a large component to many small ones, and leave those to a given method.
#pragma once

#include <cstdint>
#include <functional>

#include "engine/optimize/incumbent.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::optimize {

using PieceSearch = std::function<void(const Component& piece, Incumbent& best)>;

// The best of the kept worlds, piece by piece. Each search starts from its part of `start`, which
// may be empty. The bound is for the kept worlds alone.
Incumbent search_pieces(const Component& component, Kept kept, const World& start,
                        const PieceSearch& search);

// Constraint generation: starts without rules, and takes in only what the best world breaks. It
// proves the best world where conflicts are local, however widely unlikely values link the rows.
void generate_constraints(const Component& component, const PieceSearch& search, Incumbent& best,
                          Budget& budget);

// A diving heuristic, for a search that leaves some rules out: drops a value from each hard rule
// that the relaxation's best world breaks, and solves again. It finds worlds, and no bound.
void dive(const Component& component, const PieceSearch& search, Incumbent& best, Budget& budget);

// Large neighbourhood search (Shaw 1998): frees some cells of the incumbent, and solves for them.
void search_neighbourhoods(const Component& component, const PieceSearch& search,
                           std::uint64_t seed, Incumbent& best, Budget& budget);

}  // namespace ucdb::engine::optimize
