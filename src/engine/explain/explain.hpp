// What became of each alternative of a row, and which constraints and rows were the cause.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/explain/row_focus.hpp"

namespace ucdb::engine::explain {

enum class Fate : std::uint8_t {
  unconstrained,  // No constraint can be broken through its cell.
  unmoved,
  impossible,
  less_likely,
  more_likely,
  certain,
};

struct Cause {
  std::uint32_t constraint;
  std::vector<RowId> rows;  // The other rows that it involves, ascending.
};

struct Explanation {
  CellId cell = 0;
  std::uint32_t literal = 0;  // In the problem.
  double prior = 0;
  double posterior = 0;
  double error = 0;  // As in Posterior.
  bool estimated = false;
  bool kept = true;
  Fate fate = Fate::unconstrained;
  // For an impossible value, a minimal conflict. For one that lost, what it can break; for one that
  // gained, what the cell's other values can. The strongest first.
  std::vector<Cause> causes;
};

// For every literal of the row, in order. The focus must have no conflict.
std::vector<Explanation> explain_row(const Problem& problem, const RowFocus& focus,
                                     const ChoiceOptions& choice, const InferenceOptions& options);

}  // namespace ucdb::engine::explain
