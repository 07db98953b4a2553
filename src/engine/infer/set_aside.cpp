// Bounds from a restriction and a relaxation, as in bounded conditioning (Horvitz, Suermondt and
// Cooper, 1989). The core forbids the rare values. The relaxation lumps each cell's into one value
// under which its rows join no group and break no check. Both fall into pieces, and are solved
// exactly. Only cells whose rules can never be broken by a row's leaving have rare values.
//
// Invariant: the core's worlds are among the component's, and those weigh no more than the
// relaxation's. So the true mass lies between the two, and a marginal is within the share of the
// relaxation's mass that the core lacks.
#include "engine/infer/set_aside.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "engine/model/fold.hpp"
#include "engine/model/judge.hpp"
#include "engine/propagate/negligible.hpp"
#include "engine/propagate/propagate.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::infer {
namespace {

// Shares of its cell's prior up to which a value may count as rare.
constexpr std::array<double, 9> thresholds{1e-12, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.05};
// A hundredth of what `exact` allows.
constexpr double exact_gap = 1e-11;

bool survives_leaving(const Component& component, const Factor& factor) {
  const Rule& rule = component.rule_of(factor);
  const std::span<const Amount> amounts = component.amounts_of(factor);
  if (!has_amounts(rule)) {
    return true;
  }
  const Amount least = amounts.empty() ? 0 : std::ranges::min(amounts);
  return !rule.bounds.negated && rule.bounds.empty_passes && rule.bounds.lowest <= least &&
         least >= neutral_amount(rule);
}

// By literal: its share of its cell, or infinity where it must stay.
std::vector<double> rarities(const Component& component) {
  std::vector<double> shares = component.priors;
  for (const Cell& cell : component.cells) {
    const std::span<double> own = cell.literals.of(shares);
    const double total = std::accumulate(own.begin(), own.end(), 0.0);
    std::ranges::for_each(own, [&](double& share) { share /= total; });
    *std::ranges::max_element(own) = HUGE_VAL;
  }
  for (const Factor& factor : component.factors) {
    const bool survives = survives_leaving(component, factor);
    for (const Member& member :
         component.members_of(factor).first(survives ? 0 : factor.members.size)) {
      for (const std::uint32_t cell : component.cells_of(member)) {
        std::ranges::fill(component.cells[cell].literals.of(shares), HUGE_VAL);
      }
    }
    poll();
  }
  return shares;
}

std::size_t largest_piece(const Component& component, const Kept& core) {
  DisjointSets sets(component.cells.size());
  Pacer pacer;
  for (const Factor& factor : component.factors) {
    std::uint32_t anchor = no_index;
    for (const Member& member : component.members_of(factor)) {
      const auto stays = [&](const Entry& entry) {
        return is_kept(component, member, entry.combination, core);
      };
      if (std::ranges::any_of(component.entries_of(member), stays)) {
        for (const std::uint32_t cell : component.cells_of(member)) {
          anchor = anchor == no_index ? cell : anchor;
          sets.unite(cell, anchor);
        }
      }
      pacer.tick();
    }
  }
  std::vector<std::size_t> sizes(component.cells.size());
  for (std::uint32_t cell = 0; cell < sizes.size(); ++cell) {
    ++sizes[sets.find(cell)];
  }
  return std::ranges::max(sizes);
}

// Empty if none splits the component.
Kept choose_core(const Component& component, Aside aside) {
  const std::vector<double> shares = rarities(component);
  Kept chosen;
  Kept core(shares.size());
  for (const double threshold : thresholds) {
    double total = 0;
    for (std::size_t literal = 0; literal < shares.size(); ++literal) {
      core[literal] = shares[literal] > threshold ? 1 : 0;
      total += core[literal] != 0 ? 0 : shares[literal];
    }
    if (aside == Aside::negligible && total > tuning::negligible_prior) {
      break;
    }
    const std::size_t largest = total > 0 ? largest_piece(component, core) : component.cells.size();
    if (largest < component.cells.size() && largest <= tuning::small_piece) {
      return core;
    }
    if (aside == Aside::negligible && total > 0 && component.cells.size() > tuning::sampled_well) {
      chosen = core;
    }
  }
  return chosen;
}

// Turns the core's posterior into the middle between the bounds.
void bound(const Component& whole, const Kept& core, const Component& relaxed,
           const Posterior& upper, Posterior& posterior) {
  double lumps = 0;
  for (std::uint32_t cell = 0; cell < whole.cells.size(); ++cell) {
    const Range own = whole.cells[cell].literals;
    const std::uint32_t last = relaxed.cells[cell].literals.end() - 1;
    const double lump = count_kept(own, core) < own.size ? upper.marginals[last] : 0;
    for (const std::uint32_t literal : own) {
      // A value that the core rules out may still be possible beside a rare one.
      double& marginal = posterior.marginals[literal];
      marginal = std::max(core[literal] != 0 ? (1 - lump) * marginal
                                             : lump * whole.priors[literal] / relaxed.priors[last],
                          least_probability);
    }
    lumps += lump;
  }
  UCDB_ASSERT(upper.log_mass - posterior.log_mass > -1e-6);
  // The lumps bound the gap too, and do not cancel.
  const double gap = lumps < 1e-6 ? lumps : upper.log_mass - posterior.log_mass;
  posterior.log_mass += gap / 2;
  if (gap > exact_gap) {
    const bool is_sampled = gap <= tuning::widest_sampled_gap;
    posterior.method = is_sampled ? Method::sampled : Method::approximate;
    posterior.log_mass_error = is_sampled ? gap / 2 : unknown_error;
    posterior.errors.assign(core.size(), posterior.log_mass_error);
  }
}

}  // namespace

std::unique_ptr<Solver> solve_without_rare_values(const Component& component, Aside aside,
                                                  const Solving& solve) {
  const Kept core = choose_core(component, aside);
  if (core.empty()) {
    return nullptr;
  }
  auto lower = std::make_unique<CoreSolver>(component, core, false, solve);
  if (!lower->is_solved() || lower->posterior().contradictory()) {
    return nullptr;
  }
  const Component relaxed = reduced(component, core, true);
  const std::unique_ptr<Solver> upper = solve(relaxed);
  if (!upper) {
    return nullptr;
  }
  bound(component, core, relaxed, upper->posterior(), lower->posterior());
  return lower;
}

std::unique_ptr<Solver> solve_without_negligible(const Component& component, const Solving& solve) {
  const auto is_soft_table = [](const Rule& rule) {
    return rule.fold == Fold::forbid && !rule.hard();
  };
  if (component.cells.size() < tuning::least_cells ||
      component.factors.size() < tuning::least_factors_per_cell * component.cells.size() ||
      std::ranges::none_of(component.rules, is_soft_table)) {
    return nullptr;
  }
  Kept core(component.priors.size(), 1);
  if (!propagate::propagate(component, core)) {
    return nullptr;
  }
  const std::vector<std::uint32_t> dropped = propagate::drop_negligible(component, core);
  if (dropped.empty()) {
    return nullptr;
  }
  auto solver = std::make_unique<CoreSolver>(component, std::move(core), true, solve);
  if (Posterior& posterior = solver->posterior(); !posterior.contradictory()) {
    propagate::add_traces(component, dropped, posterior.marginals);
    double share = 0;
    for (const std::uint32_t literal : dropped) {
      share += posterior.marginals[literal];
    }
    posterior.log_mass += std::min(share, propagate::negligible_share);
  }
  return solver;
}

}  // namespace ucdb::engine::infer
