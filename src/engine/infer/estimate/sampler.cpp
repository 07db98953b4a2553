#include "engine/infer/estimate/sampler.hpp"

#include <algorithm>
#include <cmath>

#include "engine/infer/solver.hpp"
#include "engine/model/judge.hpp"

namespace ucdb::engine {
namespace {

constexpr unsigned runs = 32;
constexpr unsigned trial_runs = 6;
// How much worse, in ln Pc, a gentler guide may do on trial and still be preferred.
constexpr double benefit_of_doubt = 0.1;
constexpr std::uint32_t fewest_particles = 4;
// Each stage takes this many times the work of the one before.
constexpr double growth = 7;
constexpr double steps_worth_threads = 4e6;
// Errors below which a larger stage is not worth its time: of ln Pc, and of the mean marginal.
constexpr double good_mass_error = 0.02;
constexpr double good_marginal_error = 0.006;

// The last stage is dear, so it is only for a mass or marginals that it can make good.
bool is_worth_more(const Replicates& sampled, bool last) {
  if (sampled.dropped_nothing) {
    return false;
  }
  const bool few = sampled.particles < 64;
  if (sampled.mass.is_zero() || sampled.relative_error > 5 * good_mass_error) {
    return !last || !few;
  }
  if (sampled.relative_error > (last ? 1.25 : 0.75) * good_mass_error) {
    return true;
  }
  const double error = sampled.mean_error() / good_marginal_error;
  return last ? error > 1.6 && !few : error > 1;
}

double log_mass_of(const Component& component, const World& world) {
  double total = log_penalty(component, world);
  for (std::size_t cell = 0; cell < world.size(); ++cell) {
    total += std::log(component.priors[component.cells[cell].literals.first + world[cell]]);
  }
  return total;
}

}  // namespace

Sampler::Sampler(const Component& component, FactorGraph& graph, const InferenceOptions& options)
    : component_(component),
      graph_(graph),
      filter_(component, graph),
      steps_(static_cast<double>(options.sample_budget) *
             std::clamp(static_cast<double>(component.cells.size()) / 6, 1.0, 12.0)),
      seed_(combine(options.seed, component.fingerprint())),
      threads_(std::max(1U, options.threads)) {}

std::uint32_t Sampler::particles_for(double steps, std::size_t count) const {
  return static_cast<std::uint32_t>(std::min<double>(
      steps / filter_.cost() / static_cast<double>(count), filter_.most_particles()));
}

Beliefs Sampler::after_sweeps(unsigned sweeps, double sharpness) const {
  Beliefs beliefs(graph_, Weights(component_, graph_.network(), {}, sharpness));
  beliefs.sweep_loops(sweeps);
  return beliefs;
}

// Settled beliefs may have fallen for one of several modes, which those of a few sweeps have not.
// The logarithm of an unbiased estimate is low on average, and the less so the better its guide.
Beliefs Sampler::choose_beliefs(const Beliefs& settled, Dice& dice) {
  const std::uint32_t particles =
      std::max(fewest_particles, particles_for(steps_ / growth / 2, trial_runs * 3));
  const auto score_of = [&](const Beliefs& beliefs) {
    Guide guide(graph_, beliefs);
    std::pair<unsigned, double> score;
    for (unsigned run = 0; run < trial_runs; ++run) {
      const Scaled mass = filter_.run(guide, particles, Goal::total, dice);
      score = mass.is_zero() ? score : std::pair(score.first + 1, score.second + mass.log());
    }
    return score;
  };
  Beliefs best = settled;
  auto best_score = score_of(best);
  for (const unsigned sweeps : {6U, 2U}) {
    Beliefs other = after_sweeps(sweeps, 1);
    if (const auto score = score_of(other);
        score >= std::pair(best_score.first, best_score.second - benefit_of_doubt * trial_runs)) {
      best = std::move(other);
      best_score = std::max(best_score, score);
    }
  }
  return best;
}

std::optional<Replicates> Sampler::estimate(const Beliefs& settled) {
  if (particles_for(steps_, runs) < fewest_particles) {
    return std::nullopt;
  }
  Dice dice(seed_);
  const Beliefs beliefs = choose_beliefs(settled, dice);
  Guide guide(graph_, beliefs);
  std::optional<Replicates> result;
  for (const double steps : {steps_ / growth, steps_, steps_ * growth}) {
    const std::uint32_t particles = particles_for(steps, runs);
    if (particles < fewest_particles || (result && particles == result->particles)) {
      continue;
    }
    const unsigned threads = steps > steps_worth_threads ? threads_ : 1;
    result = replicate(filter_, guide, {runs, particles, combine(seed_, particles), threads});
    if (!is_worth_more(*result, steps >= steps_)) {
      break;
    }
  }
  return result;
}

std::vector<World> Sampler::sample(const Beliefs& settled, std::size_t count, std::uint64_t seed) {
  Dice dice(combine(seed_, seed));
  const Beliefs beliefs = choose_beliefs(settled, dice);
  Guide guide(graph_, beliefs);
  // Worlds of one run share their ancestors, so each run gives one while the budget allows.
  std::uint32_t particles = std::max(
      fewest_particles, particles_for(steps_ * growth, std::max<std::size_t>(count, runs)));
  particles = std::max(particles, std::min(256U, particles_for(steps_ * growth, 8 * runs)));
  const auto affordable =
      static_cast<std::size_t>(4 * growth * steps_ / filter_.cost() / particles);
  const std::size_t each = 1 + count / std::max<std::size_t>(affordable, 8 * runs);
  std::vector<World> worlds;
  for (double wasted = 0; worlds.size() < count;) {
    if (filter_.run(guide, particles, Goal::total, dice).is_zero()) {
      wasted += particles * filter_.cost();
      if (wasted >
          8 * growth * steps_ + static_cast<double>(worlds.size()) * particles * filter_.cost()) {
        throw Error(sqlstate::configuration_limit_exceeded,
                    "could not draw consistent worlds of a component within the budget", {},
                    "Raise ucdb.sample_budget.");
      }
      particles = std::min(particles + particles / 4, filter_.most_particles());
      continue;
    }
    const std::size_t end =
        filter_.dropped_nothing() ? count : std::min(count, worlds.size() + each);
    while (worlds.size() < end) {
      worlds.push_back(filter_.draw(dice));
    }
  }
  for (std::size_t left = count; left > 1; --left) {
    std::swap(worlds[left - 1],
              worlds[static_cast<std::size_t>(dice.uniform() * static_cast<double>(left))]);
  }
  return worlds;
}

std::optional<World> Sampler::search(unsigned sweeps) {
  Dice dice(seed_);
  std::optional<World> best;
  double best_mass = log_zero;
  for (const double sharpness : {1.5, 4.0, 12.0}) {
    const Beliefs beliefs = after_sweeps(sweeps, sharpness);
    Guide guide(graph_, beliefs);
    const std::uint32_t beam = std::max(2 * fewest_particles, particles_for(steps_, 3));
    if (!filter_.run(guide, beam, Goal::heaviest, dice).is_zero()) {
      World world = filter_.draw(dice);
      if (const double mass = log_mass_of(component_, world); mass > best_mass) {
        best = std::move(world);
        best_mass = mass;
      }
    }
  }
  return best;
}

}  // namespace ucdb::engine
