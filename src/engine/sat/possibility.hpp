// Backbone computation in chunks, with filtering by flips (Janota, Lynce and Marques-Silva 2015).
//
// What the hard rules allow, decided by a SAT solver.
//
// Invariants: a witness is a kept world that breaks no hard rule, and only a proof drops a literal.
#pragma once

#include <cstdint>
#include <span>

#include "engine/model/component.hpp"
#include "engine/model/conflict.hpp"

namespace ucdb::engine::sat {

struct Witness {
  Verdict verdict = Verdict::undecided;
  World world;  // If consistent.
};

// Looks for a kept world that breaks no hard rule, trying the values of high `preference` first.
// Both spans are by literal.
Witness find_world(const Component& component, std::span<const std::uint8_t> kept,
                   std::span<const double> preference, std::int64_t budget);

// As find_world. If consistent, also clears in `kept` each literal that it proves impossible.
Witness drop_impossible(const Component& component, std::span<std::uint8_t> kept,
                        std::int64_t budget);

}  // namespace ucdb::engine::sat
