// The paper's APPLY_TUPLE_IC. Values are the nodes of a hypergraph and unwanted instances its
// edges. The node of lowest marginal that lies on an edge is dropped, until no edge is left.
//
// Invariant: on success no unwanted combination is kept.
#pragma once

#include <cstdint>
#include <span>

#include "engine/choose/draft.hpp"

namespace ucdb::engine::choose {

// Removes these combinations of a member, which ascend. Never empties a cell. Fails, and changes
// nothing, only if they are all that the member has left or the anchor's is among them.
bool apply_tuple_ic(Draft& draft, const Member& member, std::span<const std::uint32_t> unwanted,
                    const Steering& steering);

// The marginal of a tuple instance, taken as the product of its values'. Negative if not kept.
double instance_marginal(const Draft& draft, const Member& member, std::uint32_t combination,
                         std::span<const double> marginals);

}  // namespace ucdb::engine::choose
