// Where many rows share the key of a hard denial, one group can stand for all their pairs.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "postgres/ground/kinds/pair_search.hpp"

namespace ucdb::pg {

// The row to which a point belongs, and how many combinations that has.
struct PointRow {
  std::uint32_t row;
  std::uint32_t combinations;
};

// Both lists ascend by id.
struct PairGroups {
  std::vector<Point> grouped;    // ranks[0] is the value on which a group must agree.
  std::vector<Point> forbidden;  // These clash with another row in every world.
};

// Takes the points of crowded keys out of t1's list, `sides[0]`. The key is the same on both sides.
// With `by_side` there are no orders, and the sides may have different points.
PairGroups take_groups(const std::array<std::vector<Point>*, 2>& sides, bool by_side,
                       const std::function<PointRow(std::uint32_t)>& row_of);

}  // namespace ucdb::pg
