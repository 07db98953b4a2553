// The engine's whole job: split, infer, choose, and weigh what was chosen.
#pragma once

#include <map>
#include <vector>

#include "engine/pipeline/infer_all.hpp"

namespace ucdb::engine::pipeline {

// One row of a split tuple.
struct TupleRow {
  double weight;
  // For the literals of all of the tuple's cells in the problem, which are adjacent there.
  std::vector<double> probabilities;
};

struct Approximation : Inference {
  // By literal of the problem: its probability given the constraints and that its tuple lies in
  // the row. 0 if dropped.
  std::vector<double> probabilities;
  // By cell of the problem. A row's ucdb_weight is the product over its cells.
  std::vector<double> weights;
  // Tuples of several rows, heaviest first. These replace the two vectors above.
  std::map<RowId, std::vector<TupleRow>> splits;
  // By scope, if asked for: each one's part of the summary, and its first row.
  std::vector<std::pair<RowId, Summary>> scopes;
};

// Under QualityScope::table the problem must hold the whole table, and with max_rows above 1 all
// the constraints on each of its rows.
Approximation approximate(const split::Decomposition& decomposition, const ChoiceOptions& options,
                          const InferenceOptions& inference, Progress* progress = nullptr,
                          bool list_scopes = false);

}  // namespace ucdb::engine::pipeline
