#include "engine/choose/pareto_sets.hpp"

#include <algorithm>
#include <optional>

#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

// Moves one component on to a narrower pick.
struct Move {
  double slope;  // The ln R that it gives up for each unit of ln P.
  std::uint32_t pareto_set;
  std::uint32_t from;
  std::uint32_t to;
};

// Adds the moves along the convex hull of a Pareto set, whose slopes ascend.
void add_hull(const ParetoSet& pareto_set, std::uint32_t index, std::vector<Move>& moves) {
  std::vector<std::uint32_t> order = counting(pareto_set.size() - 1, 1);
  std::ranges::stable_sort(order, std::greater{}, [&](std::uint32_t pick) {
    return std::pair(pareto_set[pick].masses.log_prior, pareto_set[pick].masses.log_retained);
  });
  const std::size_t start = moves.size();
  for (const std::uint32_t pick : order) {
    for (;;) {
      const std::uint32_t from = moves.size() > start ? moves.back().to : 0;
      const Masses change = pareto_set[pick].masses - pareto_set[from].masses;
      if (change.log_prior >= 0) {
        break;
      }
      const double slope = coarse(change.log_retained / change.log_prior);
      if (moves.size() == start || slope >= moves.back().slope) {
        moves.push_back({slope, index, from, pick});
        break;
      }
      moves.pop_back();
    }
  }
}

// Makes the cheapest moves for as long as they pay. Nearly the best where each move is small.
Combination walk_hulls(std::span<const ParetoSet> pareto_sets, const Objective& objective) {
  Combination walked{std::vector<std::uint32_t>(pareto_sets.size())};
  std::vector<Move> moves;
  Pacer pacer;
  for (std::uint32_t index = size_of(pareto_sets); index-- > 0;) {
    add_hull(pareto_sets[index], index, moves);
    walked.masses += pareto_sets[index].front().masses;
    pacer.tick();
  }
  stable_sort_by(moves, &Move::slope);
  for (const Move& move : moves) {
    const ParetoSet& pareto_set = pareto_sets[move.pareto_set];
    const Masses moved = walked.masses + (pareto_set[move.to].masses -
                                          pareto_set[walked.picks[move.pareto_set]].masses);
    if (objective.prefers(moved, walked.masses)) {
      walked.picks[move.pareto_set] = move.to;
      walked.masses = moved;
    }
    pacer.tick();
  }
  return walked;
}

struct State {
  Masses masses;
  std::uint32_t parent;
  std::uint32_t pick;
};

// Leaves the states that no other beats in both masses, in descending order of both.
void keep_undominated(std::vector<State>& states) {
  std::ranges::stable_sort(states, {}, [](const State& state) {
    return std::pair(coarse(-state.masses.log_retained), -coarse(-state.masses.log_prior));
  });
  double least = HUGE_VAL;
  std::size_t size = 0;
  for (const State& state : states) {
    if (const double log_prior = -coarse(-state.masses.log_prior); log_prior < least) {
      least = log_prior;
      states[size++] = state;
    }
  }
  states.resize(size);
}

// The optimum, unless the budget ends first.
std::optional<Combination> merge(std::span<const ParetoSet> pareto_sets,
                                 const Objective& objective) {
  std::vector<std::vector<State>> stages{{State{}}};
  Budget budget(tuning::merge_budget);
  for (const ParetoSet& pareto_set : pareto_sets) {
    poll();
    budget.spend(stages.back().size() * pareto_set.size());
    if (budget.overdrawn()) {
      return std::nullopt;
    }
    std::vector<State> states;
    for (std::uint32_t parent = 0; parent < stages.back().size(); ++parent) {
      for (std::uint32_t pick = 0; pick < pareto_set.size(); ++pick) {
        const Masses masses = stages.back()[parent].masses + pareto_set[pick].masses;
        if (objective.allows(masses)) {
          states.push_back({masses, parent, pick});
        }
      }
    }
    keep_undominated(states);
    UCDB_ASSERT(!states.empty());
    stages.push_back(std::move(states));
  }

  const std::vector<State>& last = stages.back();
  std::uint32_t best = 0;
  for (std::uint32_t state = 1; state < last.size(); ++state) {
    best = objective.prefers(last[state].masses, last[best].masses) ? state : best;
  }
  Combination merged{std::vector<std::uint32_t>(pareto_sets.size()), last[best].masses, true};
  for (std::size_t stage = pareto_sets.size(); stage > 0; --stage) {
    merged.picks[stage - 1] = stages[stage][best].pick;
    best = stages[stage][best].parent;
  }
  return merged;
}

}  // namespace

Combination combine_pareto_sets(std::span<const ParetoSet> pareto_sets,
                                const Objective& objective) {
  std::optional<Combination> merged = merge(pareto_sets, objective);
  return merged ? *std::move(merged) : walk_hulls(pareto_sets, objective);
}

}  // namespace ucdb::engine::choose
