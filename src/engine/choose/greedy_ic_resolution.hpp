// The paper's Greedy_IC_Resolution, and its baseline of resolving every IC.
//
// Attribute, tuple and relation-level ICs come in that order. Within a level the fix of highest
// utility is made, until none has a utility above 0 or the next would cross the threshold B. The
// baseline then runs on in the same order, whatever the utilities.
//
// Invariant: a fix is accepted only if a consistent world is known to outlive it.
#pragma once

#include <span>
#include <vector>

#include "engine/choose/resolver.hpp"

namespace ucdb::engine::choose {

struct TraceStep {
  std::uint32_t constraint;
  double utility;
  Masses masses;  // Of the scope, after the fix.
  Method method;
};

class GreedyIcResolution {
 public:
  GreedyIcResolution(std::span<Part> parts, const Objective& objective,
                     std::vector<TraceStep>* trace = nullptr);

  void resolve_useful();
  // Follows resolve_useful(), and pays no heed to the threshold. Returns false if a hard IC is
  // left, because the SAT budget ended before a consistent world was found.
  bool resolve_rest();

  [[nodiscard]] std::vector<Pick> picks() const;

 private:
  [[nodiscard]] const Rule& rule_of(const NeedFix& ic) const;
  [[nodiscard]] double rate() const;
  [[nodiscard]] bool is_wanted(const Price& price) const;
  bool resolve_level(Level level);
  bool try_to_resolve(std::uint32_t item);
  void record(const NeedFix& ic, const Masses& before, const Masses& after);
  void update_utility(std::uint32_t item);
  void update_utilities(std::uint32_t resolver);
  void update_neighbours(std::uint32_t resolver, std::span<const Draft::Edit> edits);
  bool settle();

  Objective objective_;
  std::vector<TraceStep>* trace_;
  std::vector<Resolver> resolvers_;
  std::vector<NeedFix> ics_;
  std::vector<std::uint32_t> first_ic_;  // By resolver.
  UtilityQueue queue_;
  Masses masses_;
  Method method_ = Method::exact;
  Level level_ = Level::attribute;
  bool heeds_utility_ = true;
  bool estimated_ = false;
  std::vector<Draft::Edit> edits_;
  std::vector<std::uint32_t> neighbours_;
};

}  // namespace ucdb::engine::choose
