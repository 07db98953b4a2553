// Rare values that tie many small pieces into one component, and how much they can matter.
#pragma once

#include <memory>

#include "engine/infer/core_solver.hpp"

namespace ucdb::engine::infer {

// How much of the prior may be set aside: so little that the result can be precise, or as little as
// leaves small pieces.
enum class Aside : std::uint8_t { negligible, whatever_links };

// Null unless that splits the component into pieces that `solve` answers exactly. Its errors are
// half of proven bounds, and may be large.
std::unique_ptr<Solver> solve_without_rare_values(const Component& component, Aside aside,
                                                  const Solving& solve);

// Leaves out the values that soft rules make negligible. Null if there are none, or if the
// component is small enough to give their posteriors with all digits. `solve` must not give null.
std::unique_ptr<Solver> solve_without_negligible(const Component& component, const Solving& solve);

}  // namespace ucdb::engine::infer
