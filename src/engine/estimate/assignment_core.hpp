// The likely options of an assignment, as many as leave it in pieces that can be solved exactly.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/assignment.hpp"

namespace ucdb::engine::estimate {

struct AssignmentCore {
  // `chosen` is a consistent world, whose options are all taken in. `chances` are by option.
  AssignmentCore(const Assignment& assignment, std::span<const std::uint32_t> chosen,
                 std::span<const double> chances, std::uint64_t seed);

  Kept options;
  double log_mass = 0;  // Of the consistent worlds within those options.
  // One exact draw from them for each run.
  std::vector<std::vector<std::uint32_t>> draws;
};

}  // namespace ucdb::engine::estimate
