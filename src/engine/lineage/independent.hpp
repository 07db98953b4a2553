// Decomposition trees (Olteanu, Huang and Koch 2010), and else Karp and Luby's estimate.
//
// The probability of a formula whose variables are independent.
//
// Invariant: only probabilities of disjoint events are added, and none is subtracted.
#pragma once

#include <optional>

#include "engine/lineage/formula.hpp"
#include "engine/model/options.hpp"
#include "engine/montecarlo/estimate.hpp"

namespace ucdb::engine::lineage {

// Exactly, or nothing if that takes more than about this many steps.
std::optional<double> expand_independent(const Lineage& lineage, FormulaSplitter& splitter,
                                         const Formula& formula, double steps);

// By Karp and Luby's method, whose error is relative.
montecarlo::Estimate sample_independent(const Lineage& lineage, const Formula& formula,
                                        const InferenceOptions& options);

// What is left to a variable's other values. A formula that holds under those holds under any, so
// the rounding here is small beside its probability.
double probability_of_others(const Lineage& lineage, std::span<const std::uint32_t> literals);

// Cuts what literals_of() gave into the runs of one variable.
std::vector<std::span<const std::uint32_t>> by_variable(const Lineage& lineage,
                                                        std::span<const std::uint32_t> literals);

}  // namespace ucdb::engine::lineage
