// Relaxing a whole problem. A constraint can hold one row in several components, as a dependency
// with two right sides does, and an exemption frees the row in all of them.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "engine/relax/conflicts.hpp"
#include "engine/split/decomposition.hpp"

namespace ucdb::engine::relax {

struct Relaxation {
  std::vector<Binding> exemptions;                // Sorted.
  std::map<std::uint32_t, Component> components;  // What is left of those that changed.
  std::vector<RowId> contested;  // The rows of the components that were weighed, sorted.
};

// `contradictory` ascends.
Relaxation relax_problem(const split::Decomposition& decomposition,
                         std::span<const std::uint32_t> contradictory,
                         const InferenceOptions& options);

}  // namespace ucdb::engine::relax
