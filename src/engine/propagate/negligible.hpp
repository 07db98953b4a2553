// Finds the values that soft rules make too improbable to matter.
#pragma once

#include <span>
#include <vector>

#include "engine/model/component.hpp"

namespace ucdb::engine::propagate {

// The worlds with any of the values that are set aside have at most this share of the mass,
// which is as little as the test for a loose rule can tell.
inline constexpr double negligible_share = 1e-12;

// Clears such values in `possible`, and returns them. No hard rule touches one.
std::vector<std::uint32_t> drop_negligible(const Component& component, Kept& possible);

// Gives the dropped values their posteriors, from the marginals of the others. Those are right to
// all digits where the rows that a cell may clash with are independent of it and of each other.
void add_traces(const Component& component, std::span<const std::uint32_t> dropped,
                std::span<double> marginals);

}  // namespace ucdb::engine::propagate
