#include "engine/estimate/replicates.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/model/solver.hpp"
#include "engine/support/parallel.hpp"

namespace ucdb::engine::estimate {
namespace {

// A spread taken from few, skewed runs is more often too small than too large.
constexpr double caution = 1.15;
constexpr double unseen_mass = 0.009;
constexpr double rounding = 1e-12;

// Of a cell's literals, or of all of them.
struct Spread {
  double variance = 0;   // Of the sampled marginals.
  double binomial = 0;   // Of one independent draw.
  double deviation = 0;  // Squared, from the beliefs.

  Spread(Range literals, const Replicates& sampled, std::span<const double> beliefs) {
    for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
      const double marginal = sampled.marginals[literal];
      variance += sampled.variances[literal];
      binomial += marginal * std::max(0.0, 1 - marginal);
      deviation += std::pow(marginal - beliefs[literal], 2);
    }
  }

  // One over the effective number of draws.
  [[nodiscard]] double noise() const {
    return binomial > 0 ? std::min(1.0, variance / binomial) : 0;
  }
};

}  // namespace

double Replicates::mean_error() const {
  double total = 0;
  for (const double variance : variances) {
    total += std::sqrt(variance);
  }
  return total / static_cast<double>(std::max<std::size_t>(1, variances.size()));
}

Replicates replicate(const ParticleFilter& filter, const std::vector<Guide>& guides,
                     const Plan& plan) {
  const std::size_t literals = filter.literals();
  const unsigned runs = plan.runs;
  Replicates result{plan.particles};
  result.marginals.resize(literals);
  result.variances.resize(literals);
  std::vector<Scaled> masses(runs);
  std::vector<std::vector<float>> marginals(runs);
  struct Desk {
    ParticleFilter filter;
    std::vector<Guide> guides;
    std::vector<double> marginals;
  };
  std::vector<Desk> desks(plan.threads, {filter, guides, result.marginals});
  const auto run_once = [&](std::size_t run, unsigned thread) {
    Desk& desk = desks[thread];
    Dice dice(combine(plan.seed, run));
    masses[run] = desk.filter.run(desk.guides, plan.particles, network::Goal::total, dice);
    if (!masses[run].is_zero()) {
      desk.filter.marginals(desk.marginals);
      marginals[run].assign(desk.marginals.begin(), desk.marginals.end());
    }
  };
  run_once(0, 0);
  if (desks[0].filter.dropped_nothing()) {
    result.mass = masses[0];
    result.marginals = desks[0].marginals;
    result.effective_runs = runs;
    result.dropped_nothing = true;
    return result;
  }
  parallel_for(runs - 1, plan.threads,
               [&](std::size_t run, unsigned thread) { run_once(run + 1, thread); });
  const Scaled total = std::accumulate(masses.begin(), masses.end(), Scaled());
  if (total.is_zero()) {
    return result;
  }
  result.mass = total / runs;
  double concentration = 0;
  for (unsigned run = 0; run < runs; ++run) {
    const double share = (masses[run] / total).value();
    concentration += share * share;
    result.relative_error += std::pow(share * runs - 1, 2) / (runs * (runs - 1.0));
    for (std::size_t literal = 0; literal < marginals[run].size(); ++literal) {
      result.marginals[literal] += share * marginals[run][literal];
    }
    poll();
  }
  // Runs that agree may all have missed the same small mode, so an estimate claims no more than
  // independent draws would, down to a point.
  result.relative_error =
      std::max(caution * std::sqrt(result.relative_error),
               std::min(unseen_mass, 1 / std::sqrt(1.0 * runs * plan.particles)));
  result.effective_runs = 1 / concentration;
  for (unsigned run = 0; run < runs; ++run) {
    const double scale =
        std::pow(caution * (masses[run] / total).value(), 2) / std::max(1 - concentration, 1e-3);
    for (std::size_t literal = 0; literal < marginals[run].size(); ++literal) {
      result.variances[literal] +=
          scale * std::pow(marginals[run][literal] - result.marginals[literal], 2);
    }
    poll();
  }
  return result;
}

void blend(const Component& component, const Replicates& sampled, std::span<const double> beliefs,
           std::vector<double>& marginals, std::vector<double>& errors) {
  marginals.resize(beliefs.size());
  errors.resize(beliefs.size());
  const Spread whole({0, size_of(beliefs)}, sampled, beliefs);
  // How far the beliefs are off, in the units of noise().
  const double bias = std::max(0.0, whole.deviation - whole.variance / (caution * caution)) /
                      std::max(whole.binomial, rounding);
  const double typical =
      sampled.dropped_nothing
          ? 0
          : (whole.binomial > 0 ? whole.noise() : 1 / (sampled.effective_runs * sampled.particles));
  // What every run may have missed.
  const double least_error =
      sampled.dropped_nothing ? rounding : 1 / (sampled.effective_runs * sampled.particles);
  Pacer pacer;
  for (const Cell& cell : component.cells) {
    const Spread own(cell.literals, sampled, beliefs);
    const double noise = std::max(own.noise(), typical / 2);
    double believed = 0;
    for (const double belief : cell.literals.of(beliefs)) {
      believed += belief * std::max(0.0, 1 - belief);
    }
    double trust = 1;
    if (noise > 0 && own.deviation > 0) {
      const double expected = noise * std::max(own.binomial, believed);
      trust = std::max(bias / (bias + noise), 1 - 5 * expected / own.deviation);
    }
    double total = 0;
    for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
      const double drawn = sampled.marginals[literal];
      // A value that was never drawn is rare, not impossible.
      total += marginals[literal] = std::max(trust * drawn + (1 - trust) * beliefs[literal],
                                             std::min(beliefs[literal], drawn > 0 ? 0 : noise / 2));
    }
    for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
      const double marginal = marginals[literal] =
          std::max(marginals[literal] / total, least_probability);
      const double binomial = noise * (marginal * (1 - marginal) + noise);
      errors[literal] =
          std::max(least_error, std::sqrt(std::max(sampled.variances[literal], binomial)));
    }
    pacer.tick();
  }
}

}  // namespace ucdb::engine::estimate
