// The multi-row model for a whole scope, under any strategy.
//
// It starts from the strategy's single-row result and allows one more row at a time. At each step
// every tuple is split afresh while the others stand still, and the outcome is kept only if the
// strategy likes it better. So more rows never do worse, and what was fixed stays fixed.
#pragma once

#include <span>
#include <vector>

#include "engine/choose/choose.hpp"
#include "engine/choose/part.hpp"

namespace ucdb::engine::choose {

// Components that share tuples. They are chosen together, so their quality counts as one.
struct Unit {
  std::vector<std::uint32_t> parts;
  Masses masses;
  bool can_break = false;
  Method method = Method::exact;
};

// Replaces single-row picks by the union of each tuple's rows, and adds to `splits`. The masses of
// a part in one of the returned units are the unit's to give.
std::vector<Unit> choose_multi_row(std::span<Part> parts, const ChoiceOptions& options,
                                   const Objective& objective, const InferenceOptions& inference,
                                   std::span<Pick> picks, std::vector<SplitTuple>& splits);

}  // namespace ucdb::engine::choose
