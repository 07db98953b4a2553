// Each instance's prior chance of being violated, taken by itself.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/model/options.hpp"
#include "engine/model/problem.hpp"

namespace ucdb::engine::explain {

struct Violation {
  std::uint32_t constraint = 0;
  std::vector<RowId> rows;  // Those that can have a part in it, ascending.
  double probability = 0;
  double error = 0;  // 0 where exact, unknown_error where there is no standard error.
};

// The instances that some world violates, by constraint and then by rows. It changes the penalties
// of the problem's rules.
std::vector<Violation> list_violations(Problem& problem, const InferenceOptions& options);

}  // namespace ucdb::engine::explain
