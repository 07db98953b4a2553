// Query evaluation by weighted model counting, with Tseitin's (1968) gates for the derivations.
//
// The exact probability of a long formula over components that were solved exactly.
//
// Invariant: each new cell is determined by the others and weighs 1, so it changes no mass.
#pragma once

#include <optional>

#include "engine/lineage/posteriors.hpp"

namespace ucdb::engine::lineage {

// Z(constraints and some derivation) / Z(constraints), by solving the components anew with the
// formula as one more constraint. Nothing past the exact budget.
std::optional<double> solve_with_formula(const Lineage& lineage, Posteriors& posteriors,
                                         const Formula& formula, const InferenceOptions& options);

}  // namespace ucdb::engine::lineage
