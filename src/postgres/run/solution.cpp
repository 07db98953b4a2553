// Calling the engine, and walking its answer row by row.
#include "postgres/run/solution.hpp"

namespace ucdb::pg {

void Solution::solve(const engine::ChoiceOptions& choice, const engine::InferenceOptions& inference,
                     engine::Progress* progress, bool list_scopes) {
  const engine::split::Decomposition decomposition(problem_);
  result_ = engine::pipeline::approximate(decomposition, choice, inference, progress, list_scopes);
  in_component_.resize(problem_.cells().size());
  for (engine::CellId cell = 0; cell < in_component_.size(); ++cell) {
    in_component_[cell] =
        decomposition.component_of(cell) == engine::split::Decomposition::no_component ? 0 : 1;
  }
  next_cell_ = 0;
}

SolvedRow Solution::row(engine::RowId id) {
  const std::span<const engine::Problem::Cell> cells = problem_.cells();
  while (next_cell_ < cells.size() && cells[next_cell_].row < id) {  // Another member's.
    ++next_cell_;
  }
  const std::size_t first = next_cell_;
  SolvedRow row;
  while (next_cell_ < cells.size() && cells[next_cell_].row == id) {
    ++next_cell_;
  }
  if (next_cell_ == first) {
    return row;
  }
  row.cells = cells.subspan(first, next_cell_ - first);
  row.in_component = std::span(in_component_).subspan(first, row.cells.size());
  row.weights = std::span(result_.weights).subspan(first, row.cells.size());
  row.probabilities = &result_.probabilities[cells[first].first];
  if (const auto split = result_.splits.find(id); split != result_.splits.end()) {
    row.split = &split->second;
  }
  return row;
}

}  // namespace ucdb::pg
