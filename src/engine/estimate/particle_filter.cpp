// Independent runs of a Lattice, with as many particles as the effort covers.
#include "engine/estimate/particle_filter.hpp"

#include <algorithm>

#include "engine/estimate/bridge.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {

Estimate ParticleFilter::estimate(const Effort& effort) {
  const std::uint32_t particles = particles_for(effort.steps / runs);
  if (particles < tuning::fewest_particles) {
    return {};
  }
  const auto make = [&](const Lattice& lattice) {
    return lattice.log_mass() == log_zero ? Run{}
                                          : Run{lattice.log_mass(), lattice.marginals(component_)};
  };
  const Lattice trial(look_ahead_, seating_, particles, QuickDice(effort.seed));
  if (trial.dropped_nothing()) {
    Run all = make(trial);
    return {
        all.log_mass, 0, std::move(all.marginals), std::vector(component_.priors.size(), 0.0), 0,
        true};
  }
  Pool pool(component_, Pool::Weighing::by_mass);
  particles_ = particles;
  log_masses_.clear();
  make_runs(
      effort,
      [&](unsigned, std::uint64_t seed) {
        return make(Lattice(look_ahead_, seating_, particles, QuickDice(seed)));
      },
      [&](const Run& run) {
        pool.add(run);
        log_masses_.push_back(run.log_mass);
      });
  Estimate result = pool.estimate(1.0 * runs * particles);
  result.sound &= result.log_mass_error <= tuning::largest_filter_error;
  return result;
}

std::vector<World> ParticleFilter::draw(std::size_t count, const Effort& effort) {
  const std::uint32_t particles = std::max(
      {particles_for(effort.steps / static_cast<double>(std::max<std::size_t>(count, runs))),
       particles_for(std::min(effort.steps / runs, tuning::particles_per_world * seating_.steps)),
       static_cast<std::uint32_t>(tuning::fewest_particles)});
  const double run_steps = particles * seating_.steps;
  const std::size_t each = 1 + count / (runs + static_cast<std::size_t>(effort.steps / run_steps));
  QuickDice dice(effort.seed);
  std::vector<World> worlds;
  for (std::uint64_t run = 0, died = 0;
       worlds.size() < count && static_cast<double>(died) * run_steps <= 8 * effort.steps; ++run) {
    const Lattice lattice(look_ahead_, seating_, particles, QuickDice(combine(effort.seed, run)));
    died += lattice.log_mass() == log_zero ? 1 : 0;
    const std::size_t end =
        lattice.dropped_nothing() ? count : std::min(count, worlds.size() + each);
    while (lattice.log_mass() > log_zero && worlds.size() < end) {
      worlds.push_back(lattice.draw(component_, dice));
    }
  }
  return worlds;
}

Mass ParticleFilter::mass_given(std::span<const Draw> draws, const Effort& effort) const {
  const network::Layout& layout = look_ahead_.graph().network().layout;
  const auto is_helper = [](const network::Variable& one) { return one.cells.size == 0; };
  if (log_masses_.empty() || draws.empty() || std::ranges::any_of(layout.variables, is_helper)) {
    return {};
  }
  std::vector<double> conditional;
  std::vector<double> shares;
  const auto make = [&](unsigned run, std::uint64_t seed) {
    if (run >= draws.size()) {
      return Run{};
    }
    const std::vector<std::uint32_t> given = layout.encode(component_, draws[run].world);
    return Run{Lattice(look_ahead_, seating_, particles_, QuickDice(seed), given).log_mass()};
  };
  make_runs(effort, make, [&](const Run& run) { conditional.push_back(run.log_mass); });
  conditional.resize(draws.size());
  std::ranges::transform(draws, std::back_inserter(shares), &Draw::share);
  return bridge(log_masses_, conditional, shares);
}

std::uint32_t ParticleFilter::particles_for(double steps) const {
  return static_cast<std::uint32_t>(
      std::min(steps / seating_.steps, tuning::most_lattice_bytes / seating_.bytes));
}

}  // namespace ucdb::engine::estimate
