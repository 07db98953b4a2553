// The paper's violation sets, for checks of any arity. Two values of a cell form one where a check
// lets them go with different values of the other cells. Splitting the row between the values that
// behave like the first and the rest ends it, and loses nothing.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/choose/part.hpp"

namespace ucdb::engine::choose {

struct ViolationSet {
  std::uint32_t cell;
  std::vector<std::uint32_t> literals;  // One side of the split.
  double loss;  // The share of the consistent mass that fixing it in one row would lose.
};

// Of a component made of checks, among its possible values, in descending order of loss.
std::vector<ViolationSet> determine_violation_sets(const Part& part, const Kept& possible);

}  // namespace ucdb::engine::choose
