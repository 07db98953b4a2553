// Pairs the rows of an uncertain relation with those of a plain table of true values.
#pragma once

#include <functional>
#include <vector>

#include "postgres/source/source.hpp"

namespace ucdb::pg {

struct JoinedRow {
  bool starts_tuple = true;  // The rows of one tuple come together.
  double weight = 1;
  bool is_in_truth = true;  // If not, only its presence has a true value.
  // For each uncertain column: the cell, and the true value in the cell's value type.
  std::vector<NullableDatum> cells;
  std::vector<NullableDatum> truths;
};

// Rows are paired by the source's key, or else by the truth's, or else by position. Tuples that
// the truth lacks do not exist, if the source has a presence; else they are left out, with a
// NOTICE. What the visitor allocates is freed after each call.
void join_with_truth(const Source& source, const Source& truth,
                     const std::function<void(const JoinedRow&)>& visit);

}  // namespace ucdb::pg
