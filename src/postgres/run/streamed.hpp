// The second pass of a run: constraints on single rows, solved a batch at a time. Workers solve
// while this thread reads the batches ahead and writes those behind.
#pragma once

#include <functional>
#include <span>

#include "postgres/ground/constraint.hpp"
#include "postgres/run/options.hpp"
#include "postgres/run/row_batch.hpp"
#include "postgres/run/solution.hpp"

namespace ucdb::pg {

// Gives null after the last row.
using RowSupply = std::function<const Row*()>;

// Delivers the batches in order. Throws engine::Contradiction.
void solve_streamed(const Source& source, std::span<const Constraint> constraints,
                    const RunOptions& options, bool list_scopes, const RowSupply& next_row,
                    const std::function<void(const RowBatch&, Solution&)>& deliver);

}  // namespace ucdb::pg
