// A constraint that the others make all but certain says nothing about which values to keep. Yet it
// can join a whole table into one component, whose quality no single repair improves.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "engine/choose/choose.hpp"

namespace ucdb::engine::pipeline {

// What a component falls into without its loose constraints. Cells keep their origins, and those
// that only the loose constraints read are in no piece.
struct LoosePieces {
  std::vector<Component> components;
  std::vector<std::unique_ptr<Solver>> solvers;
  std::vector<bool> is_loose;  // By factor of the whole.
};

// Nothing if no constraint is loose, or if leaving them out could not change the choice.
std::optional<LoosePieces> split_at_loose_rules(const choose::ScopePart& whole,
                                                const InferenceOptions& options);

}  // namespace ucdb::engine::pipeline
