// The rungs that rest on messages: exact on a tree of large groups, and estimates elsewhere.
#pragma once

#include <memory>

#include "engine/estimate/factor_graph.hpp"
#include "engine/model/solver.hpp"

namespace ucdb::engine::estimate {

using SolverMaker = std::unique_ptr<Solver> (*)(const Component&, const InferenceOptions&);

// Null unless the graph is a tree whose formulas turn out exact within `steps`. Takes the graph
// only if it succeeds. `make_solver` serves sub-relations on which the formulas lose their digits.
std::unique_ptr<Solver> solve_tree(const Component& component, std::unique_ptr<FactorGraph>& graph,
                                   const InferenceOptions& options, double steps,
                                   SolverMaker make_solver);

// Sampled where the runs agree well enough for a standard error, else approximate. `witness` is a
// consistent world, or empty if none is known.
std::unique_ptr<Solver> estimate(const Component& component, std::unique_ptr<FactorGraph> graph,
                                 const InferenceOptions& options, World witness,
                                 SolverMaker make_solver);

}  // namespace ucdb::engine::estimate
