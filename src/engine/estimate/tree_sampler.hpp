// Worlds of a tree of formulas, and errors for one whose sum had to be smoothed.
#pragma once

#include <memory>

#include "engine/estimate/beliefs.hpp"
#include "engine/estimate/sampler.hpp"

namespace ucdb::engine::estimate {

// The graph can_be_exact(), and the beliefs have swept it with `formula_steps`.
std::unique_ptr<Sampler> make_tree_sampler(const Component& component, FactorGraph& graph,
                                           const Beliefs& beliefs, double formula_steps);

}  // namespace ucdb::engine::estimate
