// Local search for components too large to list. While the other cells stand still the objective
// is linear in one cell's values, and one call to the solver prices every value of every cell. So
// each round plans many flips as if cells were independent, and lets the solver check the plan.
#pragma once

#include <vector>

#include "engine/choose/part.hpp"

namespace ucdb::engine {

class Ascent {
 public:
  Ascent(const Part& part, const Objective& objective) : part_(part), objective_(objective) {}

  // Improves the pick until no flip pays, or the solver has been asked this many times.
  void climb(Pick& pick, unsigned evaluations);

  // Leaves the local optimum by forcing one flip at a time, the most promising first, and climbing
  // again. `pick` must be what climb() last left.
  void kick(Pick& pick, unsigned evaluations);

 private:
  struct Flip {
    double rank;
    std::uint32_t cell;
    std::uint32_t literal;
  };
  struct CellTotals {
    double share;
    double prior;
    std::uint32_t values;
  };

  void climb_from_shares(Pick& pick, std::uint32_t frozen_cell);
  void total_cells(const Kept& kept);
  void plan(const Pick& pick, std::uint32_t frozen_cell);
  [[nodiscard]] std::vector<Flip> kicks_for(const Pick& pick);

  const Part& part_;
  Objective objective_;
  unsigned evaluations_left_ = 0;
  std::vector<double> shares_;
  std::vector<double> trial_shares_;
  std::vector<CellTotals> totals_;
  std::vector<Flip> flips_;
};

}  // namespace ucdb::engine
