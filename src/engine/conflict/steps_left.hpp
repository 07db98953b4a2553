// Work left to a search, in steps. A step is about one look at a member, and a conflict of the SAT
// solver, the unit of ucdb.sat_budget, is a few hundred of them.
#pragma once

#include <algorithm>
#include <cstdint>

namespace ucdb::engine::conflict {

inline constexpr std::int64_t steps_per_conflict = 400;

class StepsLeft {
 public:
  explicit StepsLeft(std::int64_t steps = 0) : left_(steps) {}
  static StepsLeft of_conflicts(std::int64_t conflicts) {
    return StepsLeft(std::min(conflicts, INT64_MAX / 4 / steps_per_conflict) * steps_per_conflict);
  }

  void spend(std::uint64_t steps) { left_ -= static_cast<std::int64_t>(steps); }
  [[nodiscard]] std::int64_t left() const { return std::max<std::int64_t>(left_, 0); }
  [[nodiscard]] bool exhausted() const { return left_ <= 0; }

 private:
  std::int64_t left_;
};

}  // namespace ucdb::engine::conflict
