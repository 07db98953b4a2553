// Contradictions: finding the rows and constraints that clash, and exempting the fewest rows.
//
// A conflict is a minimal unsatisfiable subset of the bindings. It is found by deletion with a
// growing stride and refinement by cores (Marques-Silva, Janota and Belov 2013). Invariant: the
// bindings that are still open, with those shown to be needed, cannot hold together.
#pragma once

#include <compare>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/model/conflict.hpp"
#include "engine/model/options.hpp"

namespace ucdb::engine::relax {

// A conflict of a contradictory component.
Conflict first_conflict(const Component& component, const InferenceOptions& options);

// One conflict for each exemption of a smallest set, up to `limit`.
struct ConflictList {
  std::vector<Conflict> conflicts;
  bool complete = true;  // False if the limit or the budget cut it short.
};
ConflictList list_conflicts(const Component& component, const InferenceOptions& options,
                            std::size_t limit);

// Makes contradictory components consistent by taking members and factors out of them, and
// returns what it exempted, sorted. Their cells stay as they are. A row that several of them share
// counts once.
std::vector<Binding> relax(std::span<Component> components, const InferenceOptions& options);

// What is left of a component once the rows among these sorted exemptions are let go.
Component without_rows(const Component& component, std::span<const Binding> exemptions);

}  // namespace ucdb::engine::relax
