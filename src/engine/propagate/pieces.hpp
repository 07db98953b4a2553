// Splits a component again once its impossible values are gone. A group that certain rows have
// pinned down no longer links its members: each is left with a table of its own.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/model/component.hpp"

namespace ucdb::engine::propagate {

struct Pieces {
  // Their cells have only the possible values, and name the whole's cell as their origin.
  std::vector<Component> components;
  double log_penalty = 0;  // Of the instances that every world violates; -infinity if one is hard.
  bool unchanged = false;  // The whole is its only piece, and `components` is left empty.
};

Pieces cut_into_pieces(const Component& whole, const Kept& possible);

// The whole's world in the terms of a piece. Empty if the piece lacks one of its values.
World part_of(const World& world, const Component& whole, const Kept& kept, const Component& piece);

}  // namespace ucdb::engine::propagate
