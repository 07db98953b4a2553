// The fixes of one component under Greedy_IC_Resolution: what each would drop, what that is worth,
// and whether a consistent world outlives it.
//
// While its work budget lasts a resolver is *close*: it asks the solver after every fix, so
// utilities are the true changes in quality. Afterwards it prices a fix from the marginals that it
// last saw, as if cells were independent, and asks the solver only when a phase ends.
#pragma once

#include <optional>
#include <vector>

#include "engine/choose/draft.hpp"
#include "engine/choose/part.hpp"
#include "engine/choose/utility_queue.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::choose {

// The paper's "IC": one instance of a constraint, which is a tuple or a NEED-FIX class.
struct NeedFix {
  std::uint32_t resolver;
  Range factors;
  bool resolved = false;
  bool anchored = false;  // The published fix left no consistent world.
  bool verified = false;  // Its price in the queue came from the solver.
  std::uint8_t postponements = 0;
};

class Resolver {
 public:
  explicit Resolver(Part& its_part);

  // Makes the fix in the draft and prices it. Nothing if it is resolved already or has no fix.
  // While close, the cost is a lower bound.
  std::optional<Price> propose(NeedFix& ic);
  // What the proposed fix would leave, or nothing if that may be no consistent world.
  std::optional<Masses> examine();
  // Each follows propose(); accept() follows examine() too.
  void withdraw() { draft_.undo(0); }
  void accept(const Masses& masses);

  // Replaces estimated masses by the solver's. If ln R is then below the floor, takes back the
  // fixes that were only estimated and returns false.
  bool settle(double floor);
  // Stops being close if the budget is spent, and says whether it has just done so.
  bool run_out();

  [[nodiscard]] bool close() const { return close_; }
  [[nodiscard]] bool settled() const { return settled_; }
  [[nodiscard]] const Masses& masses() const { return masses_; }
  [[nodiscard]] const Masses& settled_masses() const { return settled_masses_; }
  [[nodiscard]] const Kept& kept() const { return draft_.kept(); }
  [[nodiscard]] std::span<const Draft::Edit> proposed() const { return draft_.since(0); }
  // Whether it can afford to look at this factor once more than it must.
  bool affords(const Factor& factor);

  Part& part;

 private:
  bool fix(const NeedFix& ic, const World* anchor);
  std::optional<Price> price_proposal();
  const World* anchor();
  bool move_witness();
  [[nodiscard]] Masses ask_solver(const Masses& estimate);
  void adopt_shares();

  Draft draft_;
  std::vector<double> shares_;
  std::vector<double> new_shares_;
  bool has_new_shares_ = false;
  std::vector<Draft::Edit> edits_;
  Masses masses_;
  Masses change_;      // What the proposed fix is estimated to add to masses_.
  bool free_ = false;  // It drops only values that no consistent kept world has.

  bool close_ = true;
  Budget budget_{0};  // While it lasts the resolver is close.
  Budget spare_budget_;
  bool settled_ = true;
  Masses settled_masses_;
  std::vector<Draft::Edit> unsettled_;

  std::optional<World> witness_;  // A kept world that breaks no hard rule.
  bool undecided_ = false;
};

}  // namespace ucdb::engine::choose
