// The rungs that rest on messages: exact on a tree of large groups, and estimates elsewhere.
#pragma once

#include <memory>

#include "engine/infer/estimate/factor_graph.hpp"
#include "engine/infer/solver.hpp"

namespace ucdb::engine {

// Null unless the graph is a tree whose formulas turn out exact within `steps`. Takes the graph
// only if it succeeds.
std::unique_ptr<Solver> solve_tree(const Component& component, std::unique_ptr<FactorGraph>& graph,
                                   const InferenceOptions& options, double steps);

// Sampled where the runs agree well enough for a standard error, else approximate. `witness` is a
// consistent world, or empty if none is known.
std::unique_ptr<Solver> estimate(const Component& component, std::unique_ptr<FactorGraph> graph,
                                 const InferenceOptions& options, World witness);

}  // namespace ucdb::engine
