// Weighted model counting with Tseitin's (1968) gates, for folds.
//
// The exact distribution of a fold over long chains of terms, or over large components. Each slot's
// result becomes a cell that hard rules tie to the terms, and exact inference gives its marginals.
//
// Invariant: each new cell is determined by the others and weighs 1, so it changes no mass.
#pragma once

#include <optional>

#include "engine/lineage/clusters.hpp"
#include "engine/lineage/posteriors.hpp"

namespace ucdb::engine::lineage {

// Nothing past the exact budget.
std::optional<Distribution> solve_by_gates(Circuit& circuit, Posteriors& posteriors,
                                           const Items& items, const Operations& operations,
                                           const InferenceOptions& options);

}  // namespace ucdb::engine::lineage
