// The engine's tuning constants: numbers that trade time against quality, each with its reason.
// None of them decides whether a result that is labelled exact or proven is right.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ucdb::engine::tuning {

// propagate

// A long chain of consequences could revisit a large group at every link.
inline constexpr std::uint32_t propagation_visits = 32;

// sat

// A conflict of the SAT solver, the unit of ucdb.sat_budget, takes as long as this many steps.
inline constexpr std::int64_t steps_per_conflict = 400;

// infer

// Where only an exact answer will do, it is worth this many times the usual work.
inline constexpr std::int64_t insistence = 16;

}  // namespace ucdb::engine::tuning
