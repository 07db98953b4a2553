// The paper's conflict graph around one row, in Graphviz DOT.
#pragma once

#include <string>

#include "engine/explain/names.hpp"
#include "engine/explain/row_focus.hpp"

namespace ucdb::engine::explain {

// Nodes are values, boxed by row. A forbidden combination is an edge or a hyperedge, and a group is
// a node joined to the values that can put a row in it. It stops at a size that can still be read.
std::string conflict_graph(const Problem& problem, const RowFocus& focus, const Names& names);

}  // namespace ucdb::engine::explain
