// Which components of a whole problem are contradictory, and why.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/relax/conflicts.hpp"
#include "engine/split/decomposition.hpp"

namespace ucdb::engine::relax {

struct Survey {
  std::vector<std::uint32_t> contradictory;  // Ascending.
  std::uint64_t undecided = 0;
};

Survey survey(const split::Decomposition& decomposition, const InferenceOptions& options);

// A conflict of this contradictory component.
Conflict first_conflict(const split::Decomposition& decomposition, std::uint32_t index,
                        const InferenceOptions& options);

// Up to `limit` for each of these components, in order of their first rows.
ConflictList list_conflicts(const split::Decomposition& decomposition,
                            std::span<const std::uint32_t> contradictory,
                            const InferenceOptions& options, std::size_t limit);

}  // namespace ucdb::engine::relax
