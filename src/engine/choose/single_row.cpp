#include "engine/choose/single_row.hpp"

#include <algorithm>

#include "engine/choose/best.hpp"
#include "engine/choose/consistent.hpp"
#include "engine/choose/greedy_ic_resolution.hpp"
#include "engine/support/error.hpp"

namespace ucdb::engine::choose {
namespace {

bool run_strategy(Strategy strategy, std::span<Part> parts, const Objective& objective,
                  std::span<Pick> picks) {
  if (strategy == Strategy::best) {
    choose_best(parts, objective, picks);
    return true;
  }
  if (strategy == Strategy::greedy || strategy == Strategy::resolve_all) {
    const bool all = strategy == Strategy::resolve_all;
    GreedyIcResolution resolution(parts,
                                  all ? Objective{objective.gain, objective.charge} : objective);
    resolution.resolve_useful();
    const bool finished = !all || resolution.resolve_rest();
    std::ranges::move(resolution.picks(), picks.begin());
    return finished;
  }
  for (std::size_t index = 0; index < parts.size(); ++index) {
    poll();
    if (strategy == Strategy::lossless) {
      parts[index].keep_possible(picks[index]);
    } else if (!choose_consistent(parts[index], picks[index])) {
      return false;
    }
  }
  return true;
}

}  // namespace

bool choose_single_row(Strategy strategy, std::span<Part> parts, const Objective& objective,
                       std::span<Pick> picks) {
  if (!run_strategy(strategy, parts, objective, picks)) {
    return false;
  }
  const bool heeds_floor = strategy == Strategy::best || strategy == Strategy::greedy;
  for (std::size_t index = 0; index < parts.size(); ++index) {
    if (!parts[index].exact()) {
      parts[index].double_check(picks[index]);
      if (heeds_floor && objective.floor > log_zero && !objective.allows(total_of(picks))) {
        parts[index].keep_possible(picks[index]);
      }
    }
  }
  return true;
}

void refuse_undecided() {
  throw Error(sqlstate::configuration_limit_exceeded,
              "it is undecided whether any world is consistent",
              "The strategy must start from a consistent world, and the search for one ran out.",
              "Raise ucdb.sat_budget, or use strategy => 'lossless'.");
}

}  // namespace ucdb::engine::choose
