// Chooses the sub-relation of one scope: the values that stay, and how tuples split into rows.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/model/options.hpp"
#include "engine/model/solver.hpp"

namespace ucdb::engine::choose {

// One of a scope's independent components. It is not contradictory.
struct ScopePart {
  const Component* component;
  Solver* solver;
};

// A tuple that becomes several rows, which share no instance.
struct SplitTuple {
  struct CellRef {
    std::uint32_t part;
    std::uint32_t cell;
  };
  RowId row;
  std::vector<CellRef> cells;  // All of the tuple's cells in the scope, in order of part and cell.
  std::vector<Kept> rows;      // For each row, the flags of those cells' literals, end to end.
};

struct Choice {
  std::vector<Kept> kept;  // By part. For a split tuple, the union of its rows.
  std::vector<SplitTuple> splits;
  double log_retained = 0;  // ln(Cr / Pc).
  double log_prior = 0;     // ln(Cr + Ir): the prior mass of the kept worlds.
  // For mean_quality, over the units that have inconsistent mass (ln Pc < -1e-13): components, or
  // with max_rows above 1 the sets of them that share a tuple.
  std::uint64_t quality_count = 0;
  double quality_sum = 0;
  // Of log_retained, where finding it took a weaker method than the parts' solvers use.
  Method method = Method::exact;
};

// Overwrites `choice`, reusing its memory: a table may have millions of tiny scopes.
void choose(std::span<const ScopePart> parts, const ChoiceOptions& options,
            const InferenceOptions& inference, Choice& choice);

}  // namespace ucdb::engine::choose
