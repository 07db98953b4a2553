// Arithmetic on 128-bit amounts, which strict C++ leaves out of <numeric>.
#pragma once

#include <utility>

#include "engine/model/rule.hpp"

namespace ucdb::engine {

inline Amount magnitude(Amount amount) { return amount < 0 ? -amount : amount; }

inline Amount common_divisor(Amount left, Amount right) {
  while (right != 0 && left != 1) {
    left = std::exchange(right, left % right);
  }
  return magnitude(left);
}

// 0 below the range, 1 within it, 2 above it.
inline unsigned side_of(const Bounds& bounds, Amount amount) {
  if (amount > bounds.highest) {
    return 2;
  }
  return amount < bounds.lowest ? 0 : 1;
}

}  // namespace ucdb::engine
