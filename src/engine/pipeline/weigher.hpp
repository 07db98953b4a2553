// Turns one scope's choice into the numbers that its rows hold.
#pragma once

#include <mutex>
#include <span>

#include "engine/pipeline/approximate.hpp"

namespace ucdb::engine::pipeline {

// Returns what the choice adds to the scope's summary. Scopes share no cell, so threads write to
// the approximation side by side.
Summary weigh(const Problem& problem, std::span<const choose::ScopePart> parts,
              const choose::Choice& choice, Approximation& approximation, std::mutex& splits_mutex);

}  // namespace ucdb::engine::pipeline
