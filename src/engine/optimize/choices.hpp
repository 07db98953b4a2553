// A component as an integer program: one option is picked from each block of cells, at a cost, and
// totals of the options' amounts are bounded. Rules that have no such form are left out, which
// makes it a relaxation.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::optimize {

struct Interval {
  Amount lowest;
  Amount highest;

  [[nodiscard]] Amount distance_to(Amount amount) const {
    return std::max({lowest - amount, amount - highest, Amount{0}});
  }
};

// A sum rule on one group, less what is certain of it, and divided by what its amounts share.
struct Total {
  std::vector<std::uint32_t> options;  // Ascending. All others add 0.
  std::vector<Amount> amounts;         // Of those. Empty if they are all 1.
  std::vector<Interval> allowed;       // Ascending, apart, and within reach.
  Interval reach;
  double forfeit;  // The cost of any other total: infinite for a hard rule.

  [[nodiscard]] Amount amount(std::size_t at) const { return amounts.empty() ? 1 : amounts[at]; }
};

struct Choices {
  Buckets<> cells;                      // By block.
  std::vector<Range> options;           // By block: its cells' combinations.
  std::vector<std::uint32_t> block_of;  // By option.
  std::vector<double> costs;            // By option: -ln weight, with the rules within the block.
  std::vector<Total> totals;

  // From one option for each block.
  [[nodiscard]] World world_of(const Component& component,
                               std::span<const std::uint32_t> picks) const;
};

// Nothing if no sum links two blocks.
std::optional<Choices> choices_of(const Component& component);

}  // namespace ucdb::engine::optimize
