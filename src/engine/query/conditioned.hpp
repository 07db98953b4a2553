// The exact probability of a formula over cells that constraints link. The components must have
// been solved exactly. A result is 0 only if the formula is impossible.
#pragma once

#include <optional>

#include "engine/query/formula.hpp"
#include "engine/query/posteriors.hpp"

namespace ucdb::engine {

// Cuts a short formula into disjoint cases, and asks the components' own solvers about each.
// Nothing if there are too many cases.
std::optional<double> sum_over_cases(const Lineage& lineage, FormulaSplitter& splitter,
                                     Posteriors& posteriors, const Formula& formula);

// Z(constraints and some derivation) / Z(constraints), by solving the components anew with the
// formula as one more constraint. Nothing past the exact budget.
std::optional<double> solve_with_formula(const Lineage& lineage, Posteriors& posteriors,
                                         const Formula& formula, const InferenceOptions& options);

}  // namespace ucdb::engine
