// Some of a source's constraints, grounded on some of its rows and solved.
#pragma once

#include <functional>
#include <numeric>
#include <span>
#include <vector>

#include "engine/pipeline/approximate.hpp"

namespace ucdb::pg {

// What a solution says of one row.
struct SolvedRow {
  std::span<const engine::Problem::Cell> cells;  // In order of column.
  std::span<const std::uint8_t> in_component;    // By cell. The others are as they were.
  std::span<const double> weights;               // By cell.
  const double* probabilities = nullptr;         // From the first cell's first literal on.
  const std::vector<engine::pipeline::TupleRow>* split = nullptr;  // Replaces the last two.

  [[nodiscard]] double weight() const {
    return std::accumulate(weights.begin(), weights.end(), 1.0, std::multiplies{});
  }
};

class Solution {
 public:
  engine::Problem& problem() { return problem_; }
  [[nodiscard]] const engine::pipeline::Approximation& result() const { return result_; }

  // Touches nothing of PostgreSQL's. Throws engine::Contradiction.
  void solve(const engine::ChoiceOptions& choice, const engine::InferenceOptions& inference,
             engine::Progress* progress, bool list_scopes);

  // Ask in ascending order.
  SolvedRow row(engine::RowId id);

 private:
  engine::Problem problem_;
  engine::pipeline::Approximation result_;
  std::vector<std::uint8_t> in_component_;
  std::size_t next_cell_ = 0;
};

}  // namespace ucdb::pg
