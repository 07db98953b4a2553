// The masses of a multi-row sub-relation, which is no longer a product over cells.
#pragma once

#include "engine/choose/multi_row/cluster.hpp"

namespace ucdb::engine::choose {

// The cluster's component with hard rules added that confine every tuple but `free_tuple` to its
// rows. Its mass is Cr divided by the number of ways to take one row of each of them.
Component confined(const Cluster& cluster, const RowLayout& layout, std::uint32_t free_tuple);

// Sets the layout's masses and method. ln R is log_zero unless a consistent world is sure to be
// left.
void measure(const Cluster& cluster, RowLayout& layout);

}  // namespace ucdb::engine::choose
