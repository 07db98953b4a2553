// Branch and bound (Land and Doig 1960).
//
// Proves the optimum of a small component, by branch and bound over a listing of its worlds.
//
// The objective is a sum over kept worlds. Deciding a cell adds up the slices of the listing that
// it keeps, which leaves a smaller table over the other cells. The positive entries of that table
// bound whatever can still be reached.
//
// Invariant: each cell keeps a value.
#pragma once

#include <vector>

#include "engine/choose/part.hpp"

namespace ucdb::engine::choose {

// Up to this many sub-relations the search always ends. Past it, it is tried within a budget.
inline constexpr double always_searched = 65536;

// Of the possible values.
double count_sub_relations(const Part& part);

// Each starts from a pick that keeps the possible values, leaves in it the best that it found, and
// returns whether that is proven best.
bool search_best(const Part& part, const Objective& objective, Pick& pick);
bool search_consistent(const Part& part, Pick& pick);

// Adds the picks that the objective prefers to `possible`, bar those that another beats in both
// masses. Returns whether they are all there.
bool search_pareto_set(const Part& part, const Objective& objective, const Pick& possible,
                       std::vector<Pick>& pareto_set);

}  // namespace ucdb::engine::choose
