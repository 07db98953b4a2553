// Divides what is believed of each cell between its or-set and the dependencies that bind it.
#pragma once

#include <span>

#include "engine/learn/predictor.hpp"

namespace ucdb::engine::learn {

// On entry the weights are the beliefs, and `likelihoods` has each alternative's chance of showing
// the value seen. On return, conditioning on the dependencies gives those beliefs back, and the
// rows that a dependency must not bind are listed.
void bind_cells(const RepairTask& task, std::span<const Predictor> predictors,
                std::span<const double> likelihoods, Candidates& candidates);

}  // namespace ucdb::engine::learn
