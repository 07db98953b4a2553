// Constraint propagation by AC-3 (Mackworth 1977): drops the literals that some one hard factor
// rules out, and revisits the other factors on their cells. Limits says what a factor rules out.
//
// Invariants: a dropped literal is in no consistent kept world, no cell is emptied, and the work is
// linear in the component.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <span>
#include <vector>

#include "engine/propagate/limits.hpp"

namespace ucdb::engine::propagate {

// Members and whole groups that together lead to a conclusion.
struct Grounds {
  std::vector<std::uint32_t> members;
  std::vector<std::uint32_t> factors;
};

class Propagation {
 public:
  // Bindings flagged in `free` are not relied on.
  Propagation(const HardRules& rules, Kept& kept, std::span<const std::uint8_t> free);

  // False on a contradiction. Once it has done the work of so many passes over the rules, it
  // stops revisiting the factors that it has seen often.
  bool run(std::int64_t passes);

  // Drops what the member cannot have unless it contributes a value that `allows` accepts, or
  // leaves its group. False if that empties a cell.
  bool restrict(std::uint32_t member, const std::function<bool(std::uint32_t value)>& allows,
                bool may_leave);

  // Why run() failed.
  [[nodiscard]] const Grounds& failure() const { return failure_; }
  // The bindings behind these grounds, and behind all that was dropped from their cells.
  [[nodiscard]] std::vector<BindingId> bindings_behind(const Grounds& grounds) const;
  [[nodiscard]] std::int64_t work() const { return work_; }

 private:
  // One study of a factor that dropped something.
  struct Step {
    std::uint32_t factor;
    std::vector<std::uint32_t> reasons;
    std::vector<std::pair<std::uint32_t, std::uint32_t>> drops;  // Member and cell.
  };

  bool revise(std::uint32_t factor);
  void note_drop(std::uint32_t member, std::uint32_t cell);

  const HardRules& rules_;
  Kept& kept_;
  std::span<const std::uint8_t> free_;
  Limits limits_;
  std::deque<std::uint32_t> queue_;
  std::vector<std::uint8_t> queued_;
  std::vector<std::uint32_t> revisits_;
  std::vector<std::uint32_t> hits_;  // By literal; 0 between calls.
  std::vector<std::pair<std::uint32_t, std::uint32_t>> drops_;
  std::vector<Step> steps_;  // Kept only where there are bindings to blame.
  Grounds failure_;
  std::int64_t work_ = 0;
  std::int64_t deadline_ = 0;
  Pacer pacer_;
};

// False proves that no kept world is consistent.
bool propagate(const Component& component, Kept& kept);

}  // namespace ucdb::engine::propagate
