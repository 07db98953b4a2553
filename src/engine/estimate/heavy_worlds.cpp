// Stratified sampling in which one stratum is listed, as in Rao and Blackwell's "sum and sample"
// (Liu, Regier, Tripuraneni, Jordan and McAuliffe, 2019). Where a few worlds hold nearly all the
// mass, the weights between distant modes then no longer rest on the luck of the chains.
//
// Invariant: the worlds were chosen before the runs that they complete, which stay unbiased.
#include "engine/estimate/heavy_worlds.hpp"

#include <algorithm>
#include <numeric>

#include "engine/model/judge.hpp"

namespace ucdb::engine::estimate {
namespace {

// Each takes a pass over the rules.
constexpr std::uint32_t most_heavy_worlds = 256;

// Adds a stratum to a run, whose marginals stay shares of its mass.
void add_stratum(Run& run, double log_mass, std::span<const double> marginals) {
  const double top = std::max(run.log_mass, log_mass);
  const double own = std::exp(run.log_mass - top);
  const double other = std::exp(log_mass - top);
  run.log_mass = top + std::log(own + other);
  run.marginals.resize(marginals.size());
  for (std::size_t literal = 0; literal < marginals.size(); ++literal) {
    run.marginals[literal] =
        (own * run.marginals[literal] + other * marginals[literal]) / (own + other);
  }
}

}  // namespace

void HeavyWorlds::learn(std::span<const std::vector<World>> by_run) {
  SequenceSet seen;
  std::vector<std::size_t> finders;
  for (std::size_t run = 0; run < by_run.size(); ++run, poll()) {
    for (const World& world : by_run[run]) {
      const std::uint32_t number = seen.intern(world);
      finders.resize(seen.size(), run);
      if (finders[number] != run && worlds_.size() < most_heavy_worlds && !contains(world)) {
        add(world);
      }
    }
  }
}

void HeavyWorlds::add(const World& world) {
  double log_mass = log_penalty(component_, world);
  std::vector<double> marginals(component_.priors.size());
  for (std::size_t cell = 0; cell < world.size(); ++cell) {
    const std::uint32_t literal = component_.cells[cell].literals.first + world[cell];
    log_mass += std::log(component_.priors[literal]);
    marginals[literal] = 1;
  }
  worlds_.intern(world);
  add_stratum(known_, log_mass, marginals);
}

Run HeavyWorlds::complete(double log_mass, std::vector<double> outside) const {
  const std::span<const double> one_cell = component_.cells.front().literals.of(outside);
  const double share = std::accumulate(one_cell.begin(), one_cell.end(), 0.0);
  Run run = known_;
  if (share > 0) {
    std::ranges::for_each(outside, [&](double& marginal) { marginal /= share; });
    add_stratum(run, log_mass + std::log(share), outside);
  }
  return run;
}

}  // namespace ucdb::engine::estimate
