// Shannon's expansion into a sum of disjoint products.
//
// The exact probability of a formula over cells that constraints link. The components must have
// been solved exactly. A result is 0 only if the formula is impossible.
//
// Invariant: no world is in two cases.
#pragma once

#include <optional>

#include "engine/lineage/formula.hpp"
#include "engine/lineage/posteriors.hpp"

namespace ucdb::engine::lineage {

// Cuts a formula of few cells into disjoint cases, and asks the components' own solvers about each.
// Nothing if there are too many cases.
std::optional<double> sum_over_cases(const Lineage& lineage, FormulaSplitter& splitter,
                                     Posteriors& posteriors, const Formula& formula);

}  // namespace ucdb::engine::lineage
