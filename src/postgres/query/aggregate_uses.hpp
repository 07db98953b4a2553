// Finds the aggregates that go straight into the select list, and says so in the plan.
#pragma once

#include <optional>
#include <vector>

#include "postgres/query/algebra.hpp"

namespace ucdb::pg {

// A summarised column that now holds the positions of GroupSummaries. It stands for
// scale * x + shift, where the scale is positive.
struct PassedSummary {
  double scale = 1;
  double shift = 0;
  bool counts_null_as_zero = false;
};

void mark_answers(QueryPlan& plan, const std::vector<std::size_t>& summarized);
// By summarised column. It changes the outputs for which it gives something.
std::vector<std::optional<PassedSummary>> pass_summaries(
    QueryPlan& plan, const std::vector<std::size_t>& summarized);

}  // namespace ucdb::pg
