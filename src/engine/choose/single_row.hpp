// Every strategy, with one row per tuple.
#pragma once

#include <span>

#include "engine/choose/part.hpp"

namespace ucdb::engine::choose {

// `consistent` and `resolve_all` pay no heed to the objective's floor. They return false if the SAT
// budget ended before a consistent world was found.
bool choose_single_row(Strategy strategy, std::span<Part> parts, const Objective& objective,
                       std::span<Pick> picks);

[[noreturn]] void refuse_undecided();

}  // namespace ucdb::engine::choose
