// Marginals by the worm algorithm, and the mass by path sampling (Gelman and Meng, "Simulating
// normalizing constants", 1998) from a core that is solved exactly.
//
// With the tail's weights scaled by s^2, the derivative of the log mass by s is twice the expected
// number of rows in the tail, over s. Each run starts from its own exact draw from the core, takes
// s from 0 to 1, stays there for the marginals, and goes back. A chain lags behind s, so the way up
// gives too little and the way down too much (Grosse, Ghahramani and Adams, "Sandwiching the
// marginal likelihood", 2015). Their gap counts as error, and a wide one means no mixing.
#include "engine/estimate/assignment_sampler.hpp"

#include <algorithm>
#include <numeric>

#include "engine/estimate/assignment_core.hpp"
#include "engine/estimate/path_levels.hpp"
#include "engine/estimate/saddle_point.hpp"
#include "engine/estimate/worm.hpp"
#include "engine/support/index.hpp"
#include "engine/support/stage.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// The two ways get this share of each run, and the marginals the rest.
constexpr double worm_path_share = 0.65;

class AssignmentSampler final : public Sampler {
 public:
  AssignmentSampler(Assignment assignment, std::vector<std::uint32_t> chosen)
      : assignment_(std::move(assignment)),
        chosen_(std::move(chosen)),
        scaling_(assignment_,
                 has_large_groups(assignment_) ? Scaling::Aim::inside : Scaling::Aim::nearest) {}

  [[nodiscard]] bool covers_the_mass() const {
    return scaling_.rules_out_empty_groups(assignment_);
  }

  Estimate estimate(const Effort& effort) override {
    Estimate at_saddle;
    if (has_large_groups(assignment_)) {
      const Stage stage(0.9);
      at_saddle = estimate_at_saddle_point(assignment_, scaling_, effort);
    }
    if (at_saddle.sound) {
      return at_saddle;
    }
    Estimate by_chains = estimate_by_chains(effort);
    return by_chains.sound || at_saddle.marginals.empty() ? by_chains : at_saddle;
  }

  std::vector<World> draw(std::size_t count, const Effort& effort) override {
    const WormTables tables = plain_tables();
    Worm worm(tables, chosen_, effort.seed);
    run_for(worm, tables,
            std::max(tuning::worm_pilot_share * effort.steps,
                     10 * tuning::most_worm_sweeps * sweep_steps(tables)));
    const double sweeps =
        std::clamp(effort.steps / sweep_steps(tables) / static_cast<double>(count),
                   tuning::fewest_worm_sweeps, tuning::most_worm_sweeps);
    std::vector<World> worlds;
    while (worlds.size() < count) {
      worm.advance(static_cast<std::size_t>(sweeps * static_cast<double>(tables.sweep())));
      worlds.push_back(assignment_.world(worm.chosen()));
      Stage::reach(static_cast<double>(worlds.size()) / static_cast<double>(count));
    }
    return worlds;
  }

 private:
  [[nodiscard]] WormTables plain_tables() const {
    return {assignment_, scaling_, scaling_.chances, Kept(scaling_.chances.size(), 1)};
  }

  // Roughly, with the moves that change something.
  static double sweep_steps(const WormTables& tables) {
    return 2 * WormTables::steps_per_start * static_cast<double>(tables.sweep());
  }

  // Returns the steps that a move took on average.
  static double run_for(Worm& worm, const WormTables& tables, double steps) {
    const std::size_t stretch = 1 + tables.sweep() / 16;
    const double before = worm.steps();
    double moves = 0;
    for (; moves == 0 || worm.steps() - before < steps; moves += static_cast<double>(stretch)) {
      worm.advance(stretch);
    }
    return (worm.steps() - before) / moves;
  }

  Estimate estimate_by_chains(const Effort& effort) {
    const WormTables plain = plain_tables();
    Worm pilot(plain, chosen_, effort.seed);
    run_for(pilot, plain, tuning::worm_pilot_share * effort.steps / 3);
    pilot.take_shares();
    const double move_steps =
        run_for(pilot, plain, tuning::worm_pilot_share * effort.steps * 2 / 3);
    const std::vector<double> chances = pilot.take_shares();
    chosen_ = cooled(pilot.chosen(), chances, effort.seed);

    const AssignmentCore core(assignment_, chosen_, chances, effort.seed);
    const WormTables tables(assignment_, scaling_, chances, core.options);
    return refine(effort, [&](const Effort& part) {
      return walk(tables, core, part, part.steps / move_steps / runs);
    });
  }

  // The core is grown around one world, which should therefore have few rare options.
  [[nodiscard]] std::vector<std::uint32_t> cooled(std::span<const std::uint32_t> chosen,
                                                  std::span<const double> chances,
                                                  std::uint64_t seed) const {
    Kept likeliest(chances.size());
    for (std::uint32_t row = 0; row < assignment_.rows(); ++row) {
      const std::span<const double> own = assignment_.options(row).of(chances);
      likeliest[&*std::ranges::max_element(own) - chances.data()] = 1;
    }
    const WormTables tables(assignment_, scaling_, chances, std::move(likeliest));
    Worm worm(tables, {chosen.begin(), chosen.end()}, seed);
    for (const double tail_scale : {0.3, 0.1, 0.03}) {
      worm.advance(tables.sweep(), tail_scale);
    }
    return {worm.chosen().begin(), worm.chosen().end()};
  }

  Estimate walk(const WormTables& tables, const AssignmentCore& core, const Effort& effort,
                double moves) {
    const auto level_moves = static_cast<std::size_t>(worm_path_share * moves / 2 / levels + 1);
    const auto top_moves = static_cast<std::size_t>((1 - worm_path_share) * moves + 1);
    std::vector<double> gaps(runs);
    Pool pool(*assignment_.component, Pool::Weighing::alike);
    const auto make = [&](unsigned run, std::uint64_t seed) {
      Worm worm(tables, core.draws[run], seed);
      const auto integrate = [&](bool upwards) {
        double total = 0;
        for (std::size_t step = 0; step < levels; ++step) {
          const auto [s, weight] = level_at(upwards ? step : levels - 1 - step);
          total += weight * 2 * worm.count_tail(level_moves, s * s) / s;
        }
        return total;
      };
      const double up = integrate(true);
      worm.take_shares();
      worm.advance(top_moves);
      const std::vector<double> shares = worm.take_shares();
      World world = assignment_.world(worm.chosen());
      const double down = integrate(false);
      gaps[run] = down - up;
      return Run{
          core.log_mass + (up + down) / 2, assignment_.marginals(shares), {std::move(world)}};
    };
    make_runs(effort, make, [&](const Run& run) { pool.add(run); });
    // Where every row is open, a sweep gives each many turns, and a few make a fresh world.
    const double moves_per_world =
        std::min(static_cast<double>(tables.sweep()), 3.0 * assignment_.rows());
    Estimate result = pool.estimate(runs * static_cast<double>(top_moves) / moves_per_world);
    const double gap = std::accumulate(gaps.begin(), gaps.end(), 0.0) / runs;
    // A chain that is stuck in the tail makes the way down too high without limit.
    result.log_mass -= std::max(gap - tuning::largest_sound_gap, 0.0) / 2;
    result.log_mass_error = std::hypot(result.log_mass_error, gap / 4);
    result.sound &=
        gap <= tuning::largest_sound_gap && result.least_error <= tuning::largest_sound_noise;
    return result;
  }

  Assignment assignment_;
  std::vector<std::uint32_t> chosen_;  // A consistent world.
  Scaling scaling_;
};

}  // namespace

std::unique_ptr<Sampler> make_assignment_sampler(Assignment assignment, const World& witness) {
  std::vector<std::uint32_t> chosen = assignment.chosen_in(witness);
  if (chosen.empty()) {
    return nullptr;
  }
  auto sampler = std::make_unique<AssignmentSampler>(std::move(assignment), std::move(chosen));
  return sampler->covers_the_mass() ? std::move(sampler) : nullptr;
}

}  // namespace ucdb::engine::estimate
