// Lazy encoding by counterexample-guided refinement (Clarke et al. 2000), with cores from solving
// under assumptions (Eén and Sörensson 2003).
//
// Decides whether the hard rules can hold, again and again as bindings are let go or taken back.
//
// It keeps one world and mends it. Local search goes first. Then CaDiCaL gets only the factors
// that were seen broken, and more as its answers break others, so that a contradiction in a corner
// of a large component costs that corner. Propagation and matching refute what it cannot.
//
// Invariants: a consistent verdict comes with a world that breaks nothing, and a contradictory one
// with a proof. A budget that ends makes neither.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/sat/encoding.hpp"
#include "engine/sat/local_search.hpp"

namespace ucdb::engine::sat {

class WorldSearch {
 public:
  // Each cell must have a kept literal. The rules and the preferences must outlive the search.
  WorldSearch(const HardRules& rules, Kept kept, std::span<const double> preference, Budget budget);

  // Drops what propagation and matching rule out. False on a contradiction. Not for use with
  // bindings, whose release would bring literals back.
  bool narrow();
  // Drops a literal that was proved impossible.
  void drop(std::uint32_t literal);

  // A free binding may hold or not, whichever helps.
  void set_free(BindingId binding, bool free);
  [[nodiscard]] bool is_free(BindingId binding) const { return free_[binding] != 0; }
  // Goes back to a mark of the tally, in whose world exactly the exempt bindings are then free.
  void rewind(std::size_t mark);
  // Replays changes that a tally listed, with the same effect on what is free.
  void replay(std::span<const Tally::Change> changes);

  // If consistent, the tally holds the world. If contradictory, core() holds the reason.
  Verdict solve();
  // Looks for a world with at least one of these literals, and tries for many.
  Verdict solve_for_any(std::span<const std::uint32_t> literals, std::int64_t conflicts);
  // Local search alone. See LocalSearch::run.
  bool mend(std::int64_t patience, std::uint32_t pinned_cell = no_index);

  // Bindings, none of them free, that cannot all hold. Ascending.
  [[nodiscard]] const std::vector<BindingId>& core() const { return core_; }
  // Forgets the clauses, which makes the next question cheaper if it is about another region.
  void move_on() { encoding_.clear(); }

  [[nodiscard]] const HardRules& rules() const { return rules_; }
  [[nodiscard]] const Kept& kept() const { return kept_; }
  [[nodiscard]] Tally& tally() { return tally_; }
  [[nodiscard]] Budget& budget() { return budget_; }
  [[nodiscard]] std::int64_t broken_size() const { return rules_.size_of_all(tally_.broken()); }

 private:
  struct Wish {
    Bit demand = always;
    std::vector<Bit> preferred;
  };

  Verdict deduce();
  void place(std::span<const std::pair<std::uint32_t, Entry>> placements);
  void leave_dropped_literals();
  Verdict solve_lazily(const Wish& wish, std::int64_t conflicts);
  bool encode_broken(unsigned round);
  Verdict ask_solver(const Wish& wish, std::int64_t conflicts);
  void adopt_model();

  const HardRules& rules_;
  Kept kept_;
  std::span<const double> preference_;
  Budget budget_;
  std::vector<std::uint8_t> free_;
  Tally tally_;
  LocalSearch local_search_;
  Encoding encoding_;
  std::vector<BindingId> core_;
  bool solver_stalled_ = false;
};

}  // namespace ucdb::engine::sat
