#include "engine/infer/estimate/sampler.hpp"

#include <algorithm>
#include <cmath>

#include "engine/infer/solver.hpp"
#include "engine/model/judge.hpp"

namespace ucdb::engine {
namespace {

constexpr unsigned runs = 32;
constexpr unsigned trial_runs = 6;
constexpr std::uint32_t fewest_particles = 4;
// Each stage takes this many times the work of the one before.
constexpr double growth = 8;
// Errors below which a larger stage is not worth its time: of ln Pc, and of the mean marginal.
constexpr double good_mass_error = 0.02;
constexpr double good_marginal_error = 0.004;
constexpr double hopeless_mass_error = 0.9;

double log_mass_of(const Component& component, const World& world) {
  double total = log_penalty(component, world);
  for (std::size_t cell = 0; cell < world.size(); ++cell) {
    total += std::log(component.priors[component.cells[cell].literals.first + world[cell]]);
  }
  return total;
}

}  // namespace

Sampler::Sampler(const Component& component, FactorGraph& graph, double steps, std::uint64_t seed)
    : component_(component),
      graph_(graph),
      filter_(component, graph),
      steps_(steps * std::clamp(static_cast<double>(component.cells.size()) / 6, 1.0, 12.0)),
      seed_(combine(seed, component.fingerprint())) {}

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
    if (const auto score = score_of(other); score >= best_score) {
      best = std::move(other);
      best_score = score;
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
    result = replicate(filter_, guide, component_.priors.size(), runs, particles, dice);
    const bool died = result->mass.is_zero() && !result->dropped_nothing;
    const bool mass_is_good = !died && result->relative_error < good_mass_error;
    if (mass_is_good && result->mean_error() < good_marginal_error) {
      break;
    }
    // The last stage is for small components and those that it can bring to a good error.
    const bool large = particles < 64;
    if (steps == steps_ && ((large && (died || result->relative_error > hopeless_mass_error / 3)) ||
                            (mass_is_good && result->mean_error() > 4 * good_marginal_error))) {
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
