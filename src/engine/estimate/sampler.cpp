#include "engine/estimate/sampler.hpp"

#include <algorithm>
#include <cmath>

#include "engine/model/judge.hpp"
#include "engine/model/solver.hpp"

namespace ucdb::engine::estimate {
namespace {

constexpr unsigned runs = 32;
constexpr unsigned searches = 3;
constexpr unsigned retrials = 2;
// Shares of its prior at which a value's belief calls for a guide without sweeps, and at which one
// guide is not trusted alone.
constexpr double suspect_share = 0.01;
constexpr double starved_share = 1e-7;
constexpr std::uint32_t fewest_to_mix = 16;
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

// Beliefs that differ by a small factor steer alike.
bool are_alike(double one, double other) {
  return std::max(one, other) < 2 * std::min(one, other) + 0.1;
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
      steps / particle_cost() / static_cast<double>(count), filter_.most_particles()));
}

// Settled beliefs may have fallen for one of several modes. The priors and the beliefs of a few
// sweeps have not, and other starts fall for others. Each that differs from the rest is a guide.
bool Sampler::choose_guides(const Beliefs& settled, Modes& modes) {
  std::vector<std::vector<double>> chosen;
  const auto is_new = [&](const Beliefs& beliefs) {
    std::vector<double> marginals = modes.marginals_of(beliefs);
    const bool differs = std::ranges::none_of(chosen, [&](const std::vector<double>& other) {
      return std::ranges::equal(marginals, other, are_alike);
    });
    if (differs) {
      chosen.push_back(std::move(marginals));
    }
    return differs;
  };
  const auto add = [&](Beliefs beliefs) {
    if (is_new(beliefs)) {
      beliefs_.push_front(std::move(beliefs));
    }
  };

  add(settled);
  const bool loops = graph_.tree_order().empty();
  // A long component needs more particles before it can spare any for a poor guide.
  const bool mixes = !graph_.has_large_groups() &&
                     particles_for(steps_, runs) >= fewest_to_mix + component_.cells.size() / 50;
  if (loops && mixes) {
    for (unsigned search = 0; search < searches; ++search) {
      add(modes.search(chosen.front()));
    }
    add(modes.after_sweeps(4));
    add(modes.after_sweeps(modes.starves_a_value(chosen.front(), suspect_share) ? 0 : 1));
  }
  const bool blind = loops && !mixes &&
                     (modes.starves_a_value(chosen.front(), starved_share) ||
                      is_new(modes.search(chosen.front())));
  for (const Beliefs& beliefs : beliefs_) {
    guides_.emplace_back(graph_, beliefs);
  }
  return blind;
}

std::optional<Replicates> Sampler::estimate(const Beliefs& settled) {
  if (particles_for(steps_, runs) < fewest_particles) {
    return std::nullopt;
  }
  Dice dice(seed_);
  Modes modes(component_, graph_, steps_, dice);
  const bool blind = choose_guides(settled, modes);
  std::optional<Replicates> result;
  for (const double steps : {steps_ / growth, steps_, steps_ * growth}) {
    const std::uint32_t particles = particles_for(steps, runs);
    if (particles < fewest_particles || (result && particles == result->particles)) {
      continue;
    }
    const unsigned threads = steps > steps_worth_threads ? threads_ : 1;
    result = replicate(filter_, guides_, {runs, particles, combine(seed_, particles), threads});
    // A small run can agree with itself and still have missed a mode.
    const bool too_soon = guides_.size() > 1 && steps < steps_ && !result->dropped_nothing;
    if (!too_soon && !is_worth_more(*result, steps >= steps_)) {
      break;
    }
  }
  if (result && !result->dropped_nothing && !result->mass.is_zero()) {
    result->may_miss_modes = blind || (guides_.size() > 1 && !catch_missed_modes(*result, modes));
  }
  return result;
}

// Beliefs overrate some modes, so a suspect joins the guides and a new estimate is the judge.
bool Sampler::catch_missed_modes(Replicates& result, Modes& modes) {
  for (unsigned round = 0; round < retrials; ++round) {
    std::optional<Beliefs> mode = modes.find_missed(result.mass, result.marginals);
    if (!mode) {
      return true;
    }
    guides_.emplace_back(graph_, beliefs_.emplace_back(std::move(*mode)));
    const std::uint32_t particles = std::max(fewest_particles, particles_for(steps_, runs));
    Replicates again =
        replicate(filter_, guides_, {runs, particles, combine(seed_, round), threads_});
    const double noise = std::hypot(again.relative_error, result.relative_error);
    if ((again.mass / result.mass).log() < 2 * noise) {
      return true;
    }
    result = std::move(again);
  }
  return false;
}

std::vector<World> Sampler::sample(const Beliefs& settled, std::size_t count, std::uint64_t seed) {
  Dice dice(combine(seed_, seed));
  Modes modes(component_, graph_, steps_, dice);
  choose_guides(settled, modes);
  // Worlds of one run share their ancestors, so each run gives one while the budget allows.
  std::uint32_t particles =
      std::max({fewest_particles, particles_for(steps_, std::max<std::size_t>(count, runs)),
                std::min(256U, particles_for(steps_ * growth, 16 * runs))});
  const auto affordable = static_cast<std::size_t>(growth * steps_ / particle_cost() / particles);
  const std::size_t each = 1 + count / std::max<std::size_t>(affordable, 4 * runs);
  std::vector<World> worlds;
  for (double wasted = 0; worlds.size() < count;) {
    if (filter_.run(guides_, particles, network::Goal::total, dice).is_zero()) {
      wasted += particles * particle_cost();
      if (wasted >
          8 * growth * steps_ + static_cast<double>(worlds.size()) * particles * particle_cost()) {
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
    std::swap(worlds[left - 1], worlds[dice.below(left)]);
  }
  return worlds;
}

std::optional<World> Sampler::search(unsigned sweeps) {
  Dice dice(seed_);
  std::optional<World> best;
  double best_mass = log_zero;
  for (const double sharpness : {1.5, 4.0, 12.0}) {
    Beliefs beliefs(graph_, Weights(component_, graph_.network(), {}, sharpness));
    beliefs.sweep_loops(sweeps);
    Guide guide(graph_, beliefs);
    const std::uint32_t beam = std::max(2 * fewest_particles, particles_for(steps_, 6));
    if (!filter_.run({&guide, 1}, beam, network::Goal::heaviest, dice).is_zero()) {
      World world = filter_.draw(dice);
      if (const double mass = log_mass_of(component_, world); mass > best_mass) {
        best = std::move(world);
        best_mass = mass;
      }
    }
  }
  return best;
}

}  // namespace ucdb::engine::estimate
