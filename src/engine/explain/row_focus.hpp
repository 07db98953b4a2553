// The components in which one row has a part, solved as a run over the whole table would.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "engine/pipeline/infer_all.hpp"

namespace ucdb::engine::explain {

struct RowFocus : pipeline::Inference {
  struct Part {
    Component original;
    Component bound;                 // Less what OnConflict::relax exempted.
    std::unique_ptr<Solver> solver;  // Of `bound`. Null if the table is contradictory.
  };

  RowId row = no_row;
  std::vector<std::unique_ptr<Part>> parts;
  // Under OnConflict::error, a contradiction anywhere in the table.
  std::optional<Conflict> conflict;
};

RowFocus focus_on_row(const split::Decomposition& decomposition, RowId row,
                      const InferenceOptions& options);

}  // namespace ucdb::engine::explain
