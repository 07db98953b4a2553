// Learns the noise from the table itself.
#pragma once

#include <span>

#include "engine/learn/row_judge.hpp"

namespace ucdb::engine::learn {

// Sets the noise's rates and habits and the predictors' exceptions. Returns, by kind, the rate over
// all columns, without the smoothing: 0 for a kind of which the table shows no clear case.
ByKind learn_rates(Noise& noise, std::span<Predictor> predictors);

}  // namespace ucdb::engine::learn
