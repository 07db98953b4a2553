// Rare values that tie many small pieces into one component, and how much they can matter.
#pragma once

#include <functional>
#include <memory>

#include "engine/model/solver.hpp"

namespace ucdb::engine::infer {

// Solves a component exactly, or returns null.
using ExactSolver = std::function<std::unique_ptr<Solver>(const Component&)>;

// How much of the prior may be set aside: so little that the result can be precise, or as little as
// leaves small pieces.
enum class Aside : std::uint8_t { negligible, whatever_links };

// Null unless that splits the component into pieces that `solve` can answer. Its errors are half of
// proven bounds, and may be large.
std::unique_ptr<Solver> solve_without_rare_values(const Component& component, Aside aside,
                                                  const ExactSolver& solve);

}  // namespace ucdb::engine::infer
