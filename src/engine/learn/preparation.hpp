// What is settled before the noise is learned: which rules to heed, and which sources copy.
#pragma once

#include <span>
#include <vector>

#include "engine/learn/predictor.hpp"

namespace ucdb::engine::learn {

// One for each dependency that holds at least in part. Adds those that look false to `doubts`.
std::vector<Predictor> make_predictors(Noise& noise, std::vector<Doubt>& doubts);

// Sets the noise's source weights, if there are sources. Then it marks the rows that two camps of
// them dispute, where either may be the copiers.
std::vector<bool> weigh_copiers(Noise& noise, std::span<const Predictor> predictors);

}  // namespace ucdb::engine::learn
