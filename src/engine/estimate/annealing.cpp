// Annealed importance sampling (Neal, 2001), on a Population. Chains start from the prior, and the
// rules are brought in by degrees. Every mode is reached while the rules are still weak, and the
// weights then give it its due, whether or not a chain can still leave it. What it can miss is a
// narrow mode that takes over suddenly.
//
// A pilot fixes the schedule, in steps of equal thermodynamic length, so each run's mass is
// unbiased. Thousands of cells cannot afford so many steps. They get a short schedule, after which
// the mass is of little use but the chains may still mix.
#include "engine/estimate/annealing.hpp"

#include <algorithm>
#include <numeric>

#include "engine/estimate/heavy_worlds.hpp"
#include "engine/estimate/population.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// Of the mass. With less in the heavy worlds, counting the others' chances gains more than they do.
constexpr double least_heavy_share = 0.8;
// Each run shows this many worlds to the search for heavy ones.
constexpr std::size_t most_worlds_shown = 32;

// The way back gets this share of the effort. It says nothing unless it finds ten times the mass.
constexpr double way_back_share = 0.5;
constexpr double least_telling_gap = 2.3;

struct Schedule {
  double soft_end = 1;
  std::vector<double> stops{0};  // Of the strictness of hard rules.
  double length = 0;             // The deviations of the log weight, added up over the steps.

  [[nodiscard]] Strictness at(double hard) const { return {std::min(hard / soft_end, 1.0), hard}; }
};

class Annealer final : public Sampler {
 public:
  Annealer(const Component& component, World witness)
      : component_(component), model_(component), witness_(std::move(witness)), heavy_(component) {}

  Estimate estimate(const Effort& effort) override {
    if (!plan(effort)) {
      return {};
    }
    // Once the heavy worlds nearly make up the mass: a plain attempt's error at one step.
    double scouting_error = HUGE_VAL;
    Estimate found = refine(effort, [&](const Effort& part) {
      if (scouting_error < HUGE_VAL) {
        return attempt_beside_heavy(part, scouting_error);
      }
      Estimate result = attempt(part);
      if (result.sound && heavy_.log_mass() > result.log_mass + std::log(least_heavy_share)) {
        scouting_error = result.log_mass_error * std::sqrt(part.steps);
      }
      return result;
    });
    const bool may_count = found.sound || found.log_mass_error <= tuning::loose_check_error;
    found.lags = may_count && found.log_mass_error > tuning::wide_error &&
                 model_.largest_soft_energy() > 0 && is_higher_on_the_way_back(found, effort);
    found.sound &= !found.lags;
    return found;
  }

  std::vector<World> draw(std::size_t count, const Effort& effort) override {
    std::vector<World> starts;
    std::vector<double> weights;
    if (const Sizes sizes = plan(effort) ? sizes_for(effort.steps / 4) : Sizes{};
        sizes.chains > 0) {
      collect(sizes, effort, starts, weights);
    }
    if (starts.empty() && !witness_.empty()) {
      starts = {witness_};
      weights = {1};
    }
    const auto sweeps = std::clamp<std::size_t>(
        static_cast<std::size_t>(effort.steps / model_.sweep_steps()) / count, 1,
        tuning::most_sweeps_between_draws);
    QuickDice dice(effort.seed);
    const double spacing =
        std::accumulate(weights.begin(), weights.end(), 0.0) / static_cast<double>(count);
    std::vector<World> worlds;
    double ahead = dice.uniform() * spacing;
    for (std::size_t at = 0; at < starts.size(); ++at) {
      ahead -= weights[at];
      if (ahead >= 0) {
        continue;
      }
      GibbsChain chain(model_, std::move(starts[at]), dice);
      for (; ahead < 0 && worlds.size() < count; ahead += spacing) {
        for (std::size_t sweep = 0; sweep < sweeps; ++sweep) {
          chain.sweep(full_strictness, dice);
        }
        worlds.push_back(chain.world());
      }
    }
    return worlds;
  }

 private:
  struct Sizes {
    std::size_t chains = 0;
    std::size_t substeps = 0;  // Of each of the schedule's steps.
    std::size_t final_sweeps = 0;
  };

  // Of the rate at which the chains lose log weight. Copies of one chain hide it, so the change
  // over the last sweep counts too.
  static double deviation_of(const std::vector<double>& rates, const std::vector<double>& before) {
    const auto size = static_cast<double>(rates.size());
    const double mean = std::accumulate(rates.begin(), rates.end(), 0.0) / size;
    double across = 0;
    double along = 0;
    for (std::size_t at = 0; at < rates.size(); ++at) {
      across += std::pow(rates[at] - mean, 2) / (size - 1);
      along += std::pow(rates[at] - before[at], 2) / (2 * size);
    }
    return std::sqrt(std::max(across, along));
  }

  // False if the runs could afford no schedule.
  bool plan(const Effort& effort) { return plan(effort, 1) || plan(effort, HUGE_VAL); }

  // `pace` is the most length that a step may cover.
  bool plan(const Effort& effort, double pace) {
    const double sweeps = effort.steps / model_.sweep_steps();
    schedule_ = {std::clamp(model_.largest_soft_energy(), 1.0, tuning::latest_soft_end)};
    const double size =
        std::clamp(tuning::pilot_share * sweeps / 200, tuning::fewest_pilots, tuning::most_pilots);
    Population pilot(model_, static_cast<std::size_t>(size), effort.seed);
    for (int calm = 0; calm < 3 && schedule_.stops.back() < full_strictness.hard / 100;) {
      if (static_cast<double>(schedule_.stops.size()) > tuning::path_share * sweeps / runs) {
        return false;
      }
      const double hard = schedule_.stops.back();
      const auto rates = [&] {
        std::vector<double> all;
        for (const GibbsChain& chain : pilot.chains()) {
          all.push_back(
              chain.energy().under({hard < schedule_.soft_end ? 1 / schedule_.soft_end : 0, 1}));
        }
        return all;
      };
      const std::vector<double> before = rates();
      pilot.sweep();
      const std::vector<double> after = rates();
      calm = hard >= schedule_.soft_end && std::ranges::max(after) == 0 ? calm + 1 : 0;
      const double deviation = deviation_of(after, before);
      const double stride =
          std::min(pace / deviation, (tuning::longest_stride - 1) * hard + tuning::first_stride);
      schedule_.length += stride * deviation;
      pilot.move_to(schedule_.at(schedule_.stops.emplace_back(hard + stride)));
    }
    return true;
  }

  // A chain needs length^2 fresh worlds to keep its log weight within 1, and more chains cannot
  // make up for fewer. What is left over goes to more chains and more sweeps alike.
  [[nodiscard]] Sizes sizes_for(double steps) const {
    const double sweeps = steps / model_.sweep_steps() / runs;
    const auto stops = static_cast<double>(schedule_.stops.size());
    const double needed = std::max(stops, tuning::sweeps_to_forget * std::pow(schedule_.length, 2));
    const double chains =
        std::floor(std::clamp(std::min({tuning::path_share * sweeps / needed, std::sqrt(sweeps) / 2,
                                        tuning::most_population_bytes / model_.chain_bytes()}),
                              1.0, HUGE_VAL));
    const double substeps = std::floor(tuning::path_share * sweeps / chains / stops);
    if (substeps < 1) {
      return {};
    }
    return {static_cast<std::size_t>(chains), static_cast<std::size_t>(substeps),
            static_cast<std::size_t>((1 - tuning::path_share) * sweeps / chains + 1)};
  }

  // False if every chain died.
  bool anneal(Population& population, const Sizes& sizes) const {
    const std::vector<double>& stops = schedule_.stops;
    for (std::size_t stop = 1; stop < stops.size(); ++stop) {
      for (std::size_t step = 1; step <= sizes.substeps; ++step) {
        const double share = static_cast<double>(step) / static_cast<double>(sizes.substeps);
        population.move_to(schedule_.at(std::lerp(stops[stop - 1], stops[stop], share)));
        population.sweep();
      }
    }
    const bool alive = population.move_to(full_strictness);
    UCDB_ASSERT(!alive || log_penalty(component_, population.chains().front().world()) > log_zero);
    return alive;
  }

  Estimate attempt(const Effort& effort) {
    const Sizes sizes = sizes_for(effort.steps);
    if (sizes.chains == 0) {
      return {};
    }
    const auto make = [&](unsigned, std::uint64_t seed) {
      Population population(model_, sizes.chains, seed);
      if (!anneal(population, sizes)) {
        return Run{};
      }
      Run run{population.log_mass(), std::vector<double>(component_.priors.size())};
      for (std::size_t sweep = 0; sweep < sizes.final_sweeps; ++sweep) {
        population.sweep(run.marginals, 1 / static_cast<double>(sizes.final_sweeps));
      }
      while (run.worlds.size() < std::min(sizes.chains, most_worlds_shown)) {
        run.worlds.push_back(population.draw());
      }
      return run;
    };
    std::vector<std::vector<World>> shown;
    std::vector<double> log_masses;
    Pool by_mass(component_, Pool::Weighing::by_mass);
    Pool alike(component_, Pool::Weighing::alike);
    make_runs(effort, make, [&](const Run& run) {
      by_mass.add(run);
      alike.add(run);
      log_masses.push_back(run.log_mass);
      shown.push_back(run.worlds);
    });
    heavy_.learn(shown);
    // A chain that sees nothing change may be stuck, so its sweeps count for little.
    const double draws = static_cast<double>(runs * sizes.chains) *
                         std::clamp(static_cast<double>(sizes.final_sweeps) / 8, 1.0, 16.0);
    Estimate weighed = by_mass.estimate(draws);
    if (weighed.sound || weighed.marginals.empty()) {
      return weighed;
    }
    Estimate result = alike.estimate(draws);
    // Runs of many chains agree even where none of them moves.
    result.least_error = std::min(result.least_error * static_cast<double>(sizes.chains), 1.0);
    double squares = 0;
    for (const double log_mass : log_masses) {
      squares += std::pow(log_mass - result.log_mass, 2);
    }
    const double variance = squares / (runs - 1);
    result.sound &= result.least_error <= tuning::largest_mixing_noise &&
                    variance <= tuning::largest_log_variance;
    if (result.sound) {
      result.log_mass += variance / 2;
      result.log_mass_error *= std::sqrt(1 + variance);
      return result;
    }
    // The heaviest run may then lie as much as half the variance too low.
    result.log_mass = weighed.log_mass;
    result.log_mass_error = std::max(weighed.log_mass_error, result.has_mixed() ? variance / 4 : 0);
    if (!result.has_mixed()) {
      result.draws = std::move(weighed.draws);
    }
    return result;
  }

  [[nodiscard]] Estimate attempt_beside_heavy(const Effort& effort, double scouting_error) const {
    const Sizes sizes = sizes_for(effort.steps);
    std::vector<double> own_masses(runs);
    const auto make = [&](unsigned run, std::uint64_t seed) {
      Population population(model_, sizes.chains, seed);
      std::vector<double> outside(component_.priors.size());
      const std::size_t sweeps = anneal(population, sizes) ? sizes.final_sweeps : 0;
      for (std::size_t sweep = 0; sweep < sweeps; ++sweep) {
        population.sweep();
        for (std::size_t at = 0; at < sizes.chains; ++at) {
          const World& world = population.chains()[at].world();
          for (std::size_t cell = heavy_.contains(world) ? 0 : world.size(); cell-- > 0;) {
            outside[component_.cells[cell].literals.first + world[cell]] +=
                population.weights()[at] / static_cast<double>(sweeps);
          }
        }
      }
      own_masses[run] = sweeps > 0 ? population.log_mass() : log_zero;
      return heavy_.complete(population.log_mass(), std::move(outside));
    };
    Pool pool(component_, Pool::Weighing::by_mass);
    make_runs(effort, make, [&](const Run& run) { pool.add(run); });
    // What no run has found may be as much as one of the independent worlds that they are worth.
    Estimate result = pool.estimate(std::min(static_cast<double>(runs * sizes.chains),
                                             effort.steps / (scouting_error * scouting_error)));
    // The heavy worlds would make even dead runs look alike.
    result.sound &= have_even_weights(own_masses);
    return result;
  }

  // Where an ordered phase takes over suddenly, chains enter it late and all runs are too low
  // alike. Run backwards from their worlds they leave it late, and are too high (Grosse, Ghahramani
  // and Adams, "Sandwiching the marginal likelihood", 2015).
  [[nodiscard]] bool is_higher_on_the_way_back(const Estimate& there, const Effort& effort) const {
    const Sizes sizes = sizes_for(way_back_share * effort.steps);
    if (sizes.chains == 0 || there.draws.empty()) {
      return false;
    }
    const auto make = [&](unsigned run, std::uint64_t seed) {
      Population population(model_, sizes.chains, seed,
                            there.draws[run % there.draws.size()].world);
      for (std::size_t step = (schedule_.stops.size() - 1) * sizes.substeps; step-- > 0;) {
        population.sweep();
        const std::size_t stop = step / sizes.substeps;
        const double share =
            static_cast<double>(step % sizes.substeps) / static_cast<double>(sizes.substeps);
        population.move_to(
            schedule_.at(std::lerp(schedule_.stops[stop], schedule_.stops[stop + 1], share)));
      }
      return Run{model_.log_prior() - population.log_mass()};
    };
    double mean = 0;
    make_runs(effort, make, [&](const Run& run) { mean += run.log_mass / runs; });
    // The spread of the way there explains a gap of about the variance of its logarithms.
    const double variance = std::log1p(runs * std::pow(there.log_mass_error / tuning::caution, 2));
    return mean - there.log_mass > std::max(least_telling_gap, 2 * variance);
  }

  // The final worlds of all runs, and their weights.
  void collect(const Sizes& sizes, const Effort& effort, std::vector<World>& worlds,
               std::vector<double>& weights) const {
    for (unsigned run = 0; run < runs; ++run) {
      Population population(model_, sizes.chains, combine(effort.seed, run));
      if (anneal(population, sizes)) {
        for (std::size_t at = 0; at < sizes.chains; ++at) {
          worlds.push_back(population.chains()[at].world());
          weights.push_back(population.log_mass() + std::log(population.weights()[at]));
        }
      }
    }
    const double heaviest = weights.empty() ? 0 : std::ranges::max(weights);
    for (double& weight : weights) {
      weight = std::exp(weight - heaviest);
    }
  }

  const Component& component_;
  GibbsModel model_;
  World witness_;
  Schedule schedule_;
  HeavyWorlds heavy_;
};

}  // namespace

std::unique_ptr<Sampler> make_annealer(const Component& component, World witness) {
  return std::make_unique<Annealer>(component, std::move(witness));
}

}  // namespace ucdb::engine::estimate
