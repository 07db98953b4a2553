// What the accessors compute from a canonical list, whatever its values' type.
#pragma once

#include <functional>
#include <optional>

#include "engine/orset/alternatives.hpp"

namespace ucdb::engine::orset {

// The first of the most probable alternatives.
const Alternative& most_probable(const Alternatives& items);

// In bits, of the list rescaled to 1.
double entropy(const Alternatives& items);

// Given that the value is not NULL; nothing if it always is.
std::optional<double> mean(const Alternatives& items,
                           const std::function<double(std::string_view)>& number_of);

// Gives the missing probability to NULL.
Alternatives completed(Alternatives items);

// Rounds to decimal places, and stays a valid or-set: what rounds to 0 is left out, and rounding
// up gives way where the sum would pass the limit. If nothing would be left, nothing changes.
Alternatives rounded(const Alternatives& items, int digits);

}  // namespace ucdb::engine::orset
