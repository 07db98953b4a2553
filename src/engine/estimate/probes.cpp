// Random probes of a search tree (Knuth, "Estimating the efficiency of backtrack programs", 1975).
// Each goes down one branch, with propagation and without beliefs.
//
// Invariant: a world's weight is its mass over the chance that a probe ends in it.
#include "engine/estimate/probes.hpp"

#include <algorithm>

#include "engine/estimate/branch.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/scaled.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// Returns the weight, or 0 at a dead end.
Scaled probe(const Component& component, Brancher& brancher, Branch& branch, QuickDice& dice,
             World& world, Budget& budget) {
  Scaled weight = 1;
  const double daring =
      std::min(0.2, tuning::blind_choices / static_cast<double>(branch.cells.size()));
  while (true) {
    const Branch::Choice surest = std::ranges::min(branch.cells, {}, &Branch::Choice::spread);
    budget.spend(brancher.take_steps(0, 1));
    if (surest.left == 1) {
      return weight * branch.weight * brancher.finish(branch, world);
    }
    const Range rivals = brancher.rivals(surest.best);
    const double total = total_kept(rivals, branch.alive, component.priors);
    const auto chance = [&](std::uint32_t literal) {
      return branch.alive[literal] *
             ((1 - daring) * component.priors[literal] / total + daring / surest.left);
    };
    double left = dice.uniform();
    std::uint32_t chosen = surest.best;
    for (const std::uint32_t literal : rivals) {
      chosen = branch.alive[literal] != 0 && left >= 0 ? literal : chosen;
      left -= chance(literal);
    }
    weight /= chance(chosen);
    if (!brancher.keep_only(branch, chosen)) {
      return {};
    }
  }
}

Run run_probes(const Component& component, Brancher brancher, double steps, QuickDice dice) {
  Branch root;
  if (!brancher.start(root)) {
    return {};
  }
  std::vector<Scaled> sums(component.priors.size());
  Scaled total;
  Branch branch;
  World world;
  World drawn;
  std::size_t probes = 0;
  for (Budget budget(steps); probes == 0 || budget.spend(brancher.take_steps(1, 0)); ++probes) {
    branch = root;
    const Scaled weight = probe(component, brancher, branch, dice, world, budget);
    total += weight;
    if (!weight.is_zero() && dice.uniform() < (weight / total).value()) {
      drawn = world;
    }
    for (std::size_t cell = 0; cell < world.size() && !weight.is_zero(); ++cell) {
      sums[component.cells[cell].literals.first + world[cell]] += weight;
    }
  }
  if (total.is_zero()) {
    return {};
  }
  Run run{brancher.log_unit() + (total / static_cast<double>(probes)).log()};
  run.worlds.push_back(std::move(drawn));
  for (const Scaled& sum : sums) {
    run.marginals.push_back((sum / total).value());
  }
  return run;
}

}  // namespace

Estimate estimate_by_probes(const Component& component, const Effort& effort) {
  const std::unique_ptr<Brancher> brancher = Brancher::of(component);
  if (!brancher) {
    return {};
  }
  Pool pool(component, Pool::Weighing::by_mass);
  make_runs(
      effort,
      [&](unsigned, std::uint64_t seed) {
        return run_probes(component, *brancher, effort.steps / runs, QuickDice(seed));
      },
      [&](const Run& run) { pool.add(run); });
  // A probe takes at least a step for each value.
  Estimate result = pool.estimate(effort.steps / static_cast<double>(component.priors.size()));
  result.sound &= result.log_mass_error <= tuning::largest_probe_error;
  return result;
}

}  // namespace ucdb::engine::estimate
