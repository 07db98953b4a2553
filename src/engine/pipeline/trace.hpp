// The fixes that `greedy` or `resolve_all` makes, one by one.
#pragma once

#include <vector>

#include "engine/pipeline/infer_all.hpp"

namespace ucdb::engine::pipeline {

struct Trace : Inference {
  struct Step {
    std::uint32_t constraint;
    double utility;  // What the fix adds to the quality of its scope.
    Summary after;   // The masses and the method, of the whole table.
  };
  std::vector<Step> steps;  // Scope by scope, in order of key.
};

// With one row per tuple and no threshold.
Trace trace_fixes(const split::Decomposition& decomposition, Strategy strategy, QualityScope scope,
                  const InferenceOptions& inference);

}  // namespace ucdb::engine::pipeline
