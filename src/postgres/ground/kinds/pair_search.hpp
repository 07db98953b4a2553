// Finds the pairs of points that have the same key and stand in given orders, in time that follows
// the number found rather than the number of all pairs.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "postgres/ground/kinds/comparison.hpp"

namespace ucdb::pg {

struct Point {
  std::uint32_t key;
  std::array<std::uint32_t, 2> ranks;
  std::uint32_t id;
};

// What an unused rank, which is always 0, is compared by.
inline constexpr Comparison unordered{true, true, false};

// Calls found(left id, right id) once for each pair. The comparisons are not equalities.
void search_pairs(std::vector<Point> lefts, std::vector<Point> rights,
                  const std::array<Comparison, 2>& orders,
                  const std::function<void(std::uint32_t, std::uint32_t)>& found);

}  // namespace ucdb::pg
