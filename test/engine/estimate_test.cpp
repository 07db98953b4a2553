// Each estimating method by itself, and the rungs for large components, against other methods.
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "engine/estimate/annealing.hpp"
#include "engine/estimate/assignment_sampler.hpp"
#include "engine/estimate/belief_solver.hpp"
#include "engine/estimate/bridge.hpp"
#include "engine/estimate/particle_filter.hpp"
#include "engine/estimate/path_levels.hpp"
#include "engine/estimate/roulette.hpp"
#include "engine/estimate/witnesses.hpp"
#include "engine/infer/ladder.hpp"
#include "engine/infer/merged_solver.hpp"
#include "engine/infer/parallel_sums.hpp"
#include "engine/infer/set_aside.hpp"
#include "engine/support/stage.hpp"
#include "support/all_worlds.hpp"
#include "support/known_problems.hpp"

namespace ucdb::engine::testing {
namespace {

Component only(Puzzle puzzle) {
  return std::ranges::max(puzzle.components(), {},
                          [](const Component& component) { return component.cells.size(); });
}

std::unique_ptr<Solver> exactly(const Component& component) {
  return infer::make_solver(component, {.estimator = Estimator::exact});
}

// The promise of `sampled`.
void expect_covered(const Posterior& found, const Posterior& truth) {
  EXPECT_NEAR(found.log_mass, truth.log_mass, 5 * found.log_mass_error + 0.002);
  for (std::size_t literal = 0; literal < truth.marginals.size(); ++literal) {
    ASSERT_NEAR(found.marginals[literal], truth.marginals[literal],
                5 * (found.errors.empty() ? 0 : found.errors[literal]) + 0.002);
  }
}

// Returns whether the estimate was sound.
bool check_estimate(const Component& component, estimate::Sampler& sampler, double steps) {
  const estimate::Estimate found = sampler.estimate({steps, 1, 1});
  if (found.sound) {
    Posterior posterior{Method::sampled, found.log_mass, found.log_mass_error};
    estimate::blend(component, found, component.priors, posterior);
    expect_covered(posterior, exactly(component)->posterior());
  }
  return found.sound;
}

void expect_draws_follow(const Component& component, const std::vector<World>& worlds,
                         const Posterior& truth) {
  const auto count = static_cast<double>(worlds.size());
  std::vector<double> shares(component.priors.size());
  for (const World& world : worlds) {
    ASSERT_GT(log_penalty(component, world), log_zero);
    for (std::size_t cell = 0; cell < world.size(); ++cell) {
      shares[component.cells[cell].literals.first + world[cell]] += 1 / count;
    }
  }
  for (std::size_t literal = 0; literal < shares.size(); ++literal) {
    ASSERT_NEAR(shares[literal], truth.marginals[literal], 2.5 / std::sqrt(count));
  }
}

// Each row picks one of the groups, or with `way_out` none.
Component assignment(int rows, int groups, Bounds bounds, bool way_out, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  Puzzle puzzle;
  for (int row = 0; row < rows; ++row) {
    std::vector<double> weights(groups + (way_out ? 1 : 0));
    std::ranges::generate(weights,
                          [&] { return std::exp(static_cast<double>(random() % 40) / 10); });
    puzzle.add_row(weights);
  }
  puzzle.add_groups(Fold::sum, bounds, {1}, [&](int, int value) {
    return std::array{value < groups ? value : -1, 0};
  });
  return only(std::move(puzzle));
}

std::unique_ptr<estimate::Sampler> assignment_sampler(const Component& component) {
  return estimate::make_assignment_sampler(estimate::Assignment::of(component).value(),
                                           estimate::witness_every_value(component));
}

// Pairs of rows that may swap, tied into one component by rare values.
Component swaps(int rows, double rare) {
  Puzzle puzzle;
  for (int row = 0; row < rows; ++row) {
    puzzle.add_row({0.7, 0.3, rare, rare});
  }
  puzzle.add_unique([&](int row, int value) {
    return std::array{row, row ^ 1, (row + 2) % rows, rows + (row + 1) / 2}.at(value);
  });
  return only(std::move(puzzle));
}

TEST(Annealing, CoversEveryFold) {
  int sound = 0;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    for (const Component& component : random_components(seed, {.rows = 4, .constraints = 4})) {
      if (component.cells.size() > 1 && list_worlds(component).consistent > 0) {
        SCOPED_TRACE(seed);
        sound += check_estimate(component, *estimate::make_annealer(component, {}), 3e5) ? 1 : 0;
      }
    }
  }
  EXPECT_GT(sound, 15);
}

TEST(Annealing, DrawsFromEveryMode) {
  const Component component = only(herd(12, {0.51, 0.49}, 0.05));
  expect_draws_follow(component, estimate::make_annealer(component, {})->draw(400, {4e6, 1, 1}),
                      exactly(component)->posterior());
}

TEST(Worms, CoverEveryKindOfBound) {
  for (const Component& component :
       {assignment(12, 12, {.highest = 1}, false, 1), assignment(14, 11, {.highest = 1}, true, 2),
        assignment(18, 6, {3, 3, false, false}, false, 3),
        assignment(16, 5, {2, 3, false, false}, true, 4),
        assignment(16, 6, {2, unbounded, false, false}, false, 5), swaps(60, 0.02)}) {
    const std::unique_ptr<estimate::Sampler> sampler = assignment_sampler(component);
    EXPECT_TRUE(check_estimate(component, *sampler, 4e6));
    expect_draws_follow(component, sampler->draw(500, {1e6, 1, 1}),
                        exactly(component)->posterior());
  }
}

// Each row has a sure match or none, and many rare candidates that few others want.
TEST(Worms, WeighTheTailOfALinkageClosely) {
  Puzzle puzzle;
  for (int row = 0; row < 400; ++row) {
    std::vector<double> weights(9, 0.1);
    weights[0] = row % 2 == 0 ? 1 : 200;
    puzzle.add_row(weights);
  }
  puzzle.add_unique([](int row, int value) { return value == 0 ? -1 : row + value; });
  const Component component = only(std::move(puzzle));
  const std::unique_ptr<estimate::Sampler> sampler = assignment_sampler(component);
  EXPECT_TRUE(check_estimate(component, *sampler, 1e7));
  EXPECT_LT(sampler->estimate({3e7, 2, 1}).log_mass_error, 0.05);
}

// For a row whose tail is free, and weighs `odds` times its core.
TEST(Worms, IntegrateATailThatOutweighsTheCore) {
  for (const double odds : {0.1, 2.0, 40.0, 200.0}) {
    double total = 0;
    for (std::size_t place = 0; place < estimate::levels; ++place) {
      const auto [s, weight] = estimate::level_at(place);
      total += weight * 2 * s * odds / (1 + s * s * odds);
    }
    EXPECT_NEAR(total, std::log1p(odds), 3e-5);
  }
}

TEST(Worms, LeaveLikelyEmptyGroupsToAnnealing) {
  EXPECT_EQ(assignment_sampler(assignment(9, 3, {2, unbounded}, false, 1)), nullptr);
}

TEST(SaddlePoint, IsFarCloserThanAChainCouldBe) {
  for (const Component& component :
       {assignment(150, 3, {50, 50}, false, 1), assignment(150, 3, {45, 53}, false, 2),
        assignment(180, 2, {.highest = 40}, true, 3)}) {
    const std::unique_ptr<estimate::Sampler> sampler = assignment_sampler(component);
    EXPECT_TRUE(check_estimate(component, *sampler, 2e6));
    EXPECT_LT(sampler->estimate({2e6, 2, 1}).log_mass_error, 0.025);
  }
}

estimate::Mass bridged_mass(const Component& component, double steps, estimate::Estimate& alone) {
  estimate::BeliefSolver beliefs(component, {}, 0, nullptr);
  estimate::ParticleFilter filter(component, beliefs.graph(), beliefs.beliefs());
  alone = filter.estimate({steps, 1, 1});
  std::vector<estimate::Draw> draws;
  for (World& world : exactly(component)->sample(estimate::runs, 1)) {
    draws.push_back({std::move(world), 1.0 / estimate::runs});
  }
  return filter.mass_given(draws, {steps, 2, 1});
}

TEST(Bridge, FindsTheModeThatAFilterStarves) {
  const Component component = only(herd(40, {0.502, 0.498}, 0.1));
  const double truth = std::log(std::pow(0.502, 40) + std::pow(0.498, 40));
  estimate::Estimate alone;
  const estimate::Mass found = bridged_mass(component, 2e5, alone);
  EXPECT_LT(alone.log_mass, truth - 0.5);
  EXPECT_NEAR(found.log_mass, truth, 2 * found.error);
  EXPECT_LT(found.error, 0.25);
}

TEST(Bridge, NeedsRunsThatOverlapAndChainsThatAllSurvive) {
  const std::vector<double> even(estimate::runs, 1.0 / estimate::runs);
  EXPECT_EQ(
      estimate::bridge(std::vector(even.size(), 0.0), std::vector(even.size(), 20.0), even).error,
      HUGE_VAL);
  const Component component = only(herd(2, {0.5, 0.5}, 0.1));
  estimate::Pool pool(component, estimate::Pool::Weighing::alike);
  for (unsigned run = 0; run < estimate::runs; ++run) {
    pool.add(run < 2 ? estimate::Run{0, {1, 0, 1, 0}, {{0, 0}}} : estimate::Run{});
  }
  EXPECT_FALSE(pool.estimate(1000).has_mixed());
}

TEST(Bridge, CoversTheMassWhereParticlesAreFew) {
  double squares = 0;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const Component component = only(colouring(24, 50, 4, seed));
    estimate::Estimate alone;
    const estimate::Mass found = bridged_mass(component, 3e4, alone);
    ASSERT_LT(found.error, 0.3);
    squares +=
        std::pow((found.log_mass - exactly(component)->posterior().log_mass) / found.error, 2);
  }
  EXPECT_LT(squares / 20, 1.5);
}

// Each cell says whether two records match, and how. Each side has a bound, and so may the table.
Component pairs(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  Puzzle puzzle;
  for (int pair = 0; pair < 9; ++pair) {
    std::vector<double> weights(pair % 4 == 0 ? 3 : 2);
    std::ranges::generate(weights, [&] { return 1.0 + static_cast<double>(random() % 9); });
    puzzle.add_row(weights);
  }
  const Amount least = seed % 3 == 0 ? 1 : 0;
  puzzle.add_groups(Fold::sum, {least, 1}, {0, 1, 1}, [&](int pair, int value) {
    return std::array{value == 0 && seed % 2 == 0 ? -1 : pair / 3, value};
  });
  puzzle.add_groups(Fold::sum, {seed % 4 == 1 ? 1 : 0, 2}, {0, 1, 2}, [](int pair, int value) {
    return std::array{pair % 3, value};
  });
  if (seed % 5 == 0) {
    puzzle.add_groups(Fold::agree, {}, {}, [](int, int value) {
      return std::array{value == 0 ? -1 : 0, value};
    });
  }
  if (seed % 7 == 0) {
    puzzle.forbid({7, 8}, {0}, 0.5);
  }
  return only(std::move(puzzle));
}

void expect_same_answers(const Component& component, Solver& solver, const Kept& kept,
                         std::span<const std::uint32_t> cells) {
  const Listing all = list_worlds(component);
  const Listing some = list_worlds(component, kept);
  std::vector<double> shares(kept.size());
  std::vector<double> given(kept.size());
  EXPECT_NEAR(std::exp(solver.evaluate(kept, shares)), some.consistent / all.consistent, 1e-12);
  EXPECT_NEAR(solver.condition(cells, kept, given), some.consistent / all.consistent, 1e-12);
  for (const std::uint32_t cell : cells.first(some.consistent > 0 ? cells.size() : 0)) {
    for (const std::uint32_t literal : component.cells[cell].literals) {
      Kept forced = kept;
      std::ranges::fill(component.cells[cell].literals.of(forced), 0);
      forced[literal] = 1;
      EXPECT_NEAR(shares[literal], list_worlds(component, forced).consistent / some.consistent,
                  1e-9);
      EXPECT_NEAR(given[literal], some.marginals[literal], 1e-12);
    }
  }
}

TEST(MergedCells, GiveTheAnswersOfAllWorlds) {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    SCOPED_TRACE(seed);
    const Component component = pairs(seed);
    const Listing all = list_worlds(component);
    const std::unique_ptr<Solver> solver =
        infer::solve_with_cells_merged(component, [&](const Component& merged) {
          EXPECT_LT(merged.cells.size(), component.cells.size());
          return exactly(merged);
        });
    ASSERT_NE(solver, nullptr);
    EXPECT_NEAR(solver->posterior().log_mass, std::log(all.consistent), 1e-12);
    for (std::size_t literal = 0; literal < all.marginals.size(); ++literal) {
      EXPECT_NEAR(solver->posterior().marginals[literal], all.marginals[literal], 1e-12);
    }
    expect_draws_follow(component, solver->sample(300, seed), solver->posterior());
    std::mt19937_64 random(seed);
    for (const std::vector<std::uint32_t>& cells : {std::vector{0U, 1U}, {0U, 2U, 4U, 5U}}) {
      Kept kept = everything(component);
      for (const std::uint32_t cell : cells) {
        const Range literals = component.cells[cell].literals;
        kept[literals.first + random() % literals.size] = random() % 3 == 0 ? 1 : 0;
      }
      expect_same_answers(component, *solver, kept, cells);
    }
  }
}

TEST(Roulette, AccountsForWhatItDrops) {
  for (int misread = 0; misread < 4; ++misread) {
    Puzzle puzzle;
    for (int cell = 0; cell < 25; ++cell) {
      std::vector<double> weights(5, cell % 3 == 0 ? 1 : std::pow(0.1, 2 + cell % 4));
      weights[(cell / 5 + cell + (cell < misread ? 2 : 0)) % 5] = 1;
      puzzle.add_row(weights);
    }
    puzzle.add_unique([](int cell, int value) { return cell / 5 * 5 + value; });
    puzzle.add_unique([](int cell, int value) { return cell % 5 * 5 + value; });
    const Component component = only(std::move(puzzle));
    const std::unique_ptr<estimate::Sampler> sampler = estimate::make_roulette(component);
    EXPECT_TRUE(check_estimate(component, *sampler, 1e7));
    expect_draws_follow(component, sampler->draw(500, {1e7, 1, 1}),
                        exactly(component)->posterior());
  }
}

TEST(Witnesses, AreGivenOnlyWhereEveryValueIsPossible) {
  int given = 0;
  int withheld = 0;
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    std::mt19937_64 random(seed);
    Puzzle puzzle = uniform_rows(6, 2);
    const auto least = static_cast<Amount>(random() % 2);
    puzzle.add_groups(Fold::sum, {least, 1 + static_cast<Amount>(random() % 2), false, least == 0},
                      {1}, [&](int, int) {
                        return std::array{static_cast<int>(random() % 6) - 1, 0};
                      });
    std::vector<Component> components = random_components(seed, {.soft = false});
    std::ranges::move(puzzle.components(), std::back_inserter(components));
    for (const Component& component : components) {
      const bool is_given =
          !component.cells.empty() && !estimate::witness_every_value(component).empty();
      EXPECT_TRUE(!is_given || std::ranges::min(list_worlds(component).marginals) > 0) << seed;
      ++(is_given ? given : withheld);
    }
  }
  EXPECT_GT(given, 50);
  EXPECT_GT(withheld, 50);
}

TEST(TreeDraws, FollowThePosteriorUnderEveryFormula) {
  int trees = 0;
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    for (const Component& component : random_components(seed, {.rows = 5, .constraints = 2})) {
      estimate::BeliefSolver solver(component, {}, 1e9, infer::make_solver, seed % 3 == 0 ? 1 : 0);
      if (solver.posterior().method == Method::exact && list_worlds(component).consistent > 0) {
        SCOPED_TRACE(seed);
        expect_draws_follow(component, solver.sample(600, seed), solver.posterior());
        ++trees;
      }
    }
  }
  EXPECT_GT(trees, 30);
}

// The rows' amounts are 100,003 times a number below 50, plus that of a smaller sum.
TEST(Sums, OverAWideRangeAreExactAndCanBeDrawn) {
  const auto wide = [](int row) {
    return 100003 * (1 + row * row % 47) + (row < 12 ? 1 << row : 0);
  };
  const Component component = only(bounded_sum(22, 0.4, {100003 * 180, 100003 * 181 + 999}, wide));
  const std::unique_ptr<Solver> solver =
      estimate::solve_tree(component, {}, 1e7, infer::make_solver);
  ASSERT_NE(solver, nullptr);
  const Posterior truth = exactly(component)->posterior();
  EXPECT_NEAR(solver->posterior().log_mass, truth.log_mass, 1e-9);
  expect_covered(solver->posterior(), truth);
  expect_draws_follow(component, solver->sample(1000, 1), truth);
}

TEST(Sums, ThatAreSmoothedHaveErrorsThatCover) {
  const Component component =
      only(bounded_sum(300, 0.3, {30000, 30000}, [](int row) { return 1 + row * row % 499; }));
  estimate::BeliefSolver smoothed(component, {}, 0, nullptr);
  EXPECT_TRUE(check_estimate(component, *smoothed.tree_sampler(), 1e7));
}

TEST(ParallelSums, KeepEveryWorldsWeight) {
  for (const int sign : {1, -1}) {
    Puzzle puzzle = uniform_rows(8, 3);
    const auto by_value = [](int, int value) { return std::array{0, value}; };
    puzzle.add_groups(Fold::sum, {.lowest = 0}, {-7, 3, 23}, by_value);
    puzzle.add_groups(Fold::sum, {-9, 4}, {sign * -4, sign * -1, sign * 5}, by_value);
    const Component component = only(std::move(puzzle));
    const Component merged = infer::merge_parallel_sums(component).value();
    EXPECT_EQ(merged.factors.size(), 1U);
    for_each_world(component, everything(component), [&](const World& world, double) {
      ASSERT_EQ(log_penalty(merged, world), log_penalty(component, world));
    });
  }
}

TEST(SetAside, BoundsHold) {
  for (const double rare : {1e-14, 1e-9, 1e-5, 3e-4}) {
    const Component component = swaps(60, rare);
    const std::unique_ptr<Solver> solver =
        infer::solve_without_rare_values(component, infer::Aside::whatever_links, exactly);
    const Posterior& found = solver->posterior();
    const Posterior truth = exactly(component)->posterior();
    EXPECT_EQ(found.method == Method::exact, rare == 1e-14);
    EXPECT_NEAR(found.log_mass, truth.log_mass, found.log_mass_error + 1e-10);
    for (std::size_t literal = 0; literal < truth.marginals.size(); ++literal) {
      ASSERT_NEAR(found.marginals[literal], truth.marginals[literal],
                  2 * found.log_mass_error + 1e-10);
    }
    expect_draws_follow(component, solver->sample(500, 1), truth);
  }
}

// The first two cells have a value to set aside, and one far rarer that a hard rule keeps.
TEST(SetAside, LeavesJointAnswersWithinTheirShare) {
  Puzzle puzzle;
  for (CellId cell = 0; cell < 20; ++cell) {
    puzzle.add_row(cell < 2 ? std::vector{0.5, 0.5, 1e-15} : std::vector{1, cell == 2 ? 1e-40 : 1});
    for (CellId earlier = 0; earlier < cell; ++earlier) {
      puzzle.forbid({earlier, cell}, {0}, 0.99);
    }
  }
  puzzle.forbid({0, 2}, {2});
  puzzle.forbid({1, 2}, {2});
  const Component component = only(std::move(puzzle));
  const std::unique_ptr<Solver> solver = infer::solve_without_negligible(component, exactly);
  ASSERT_NE(solver, nullptr);
  Kept kept = everything(component);
  kept[0] = kept[3] = 0;
  std::vector<double> given(kept.size());
  for (const double both :
       {solver->condition(std::array{0U, 1U}, kept, given), std::exp(solver->evaluate(kept, {}))}) {
    EXPECT_GT(both, 1e-31);
    EXPECT_LT(both, 1e-28);
  }
}

TEST(Counting, SolvesAHerdExactly) {
  const Component component = only(herd(60, {0.5, 0.3, 0.2}, 0.99));
  double mass = 0;
  double firsts = 0;
  for (int first = 0; first <= 60; ++first) {
    for (int second = 0, third = 60 - first; third >= 0; ++second, --third) {
      const double weight = std::exp(std::lgamma(61) - std::lgamma(first + 1) -
                                     std::lgamma(second + 1) - std::lgamma(third + 1)) *
                            std::pow(0.5, first) * std::pow(0.3, second) * std::pow(0.2, third) *
                            std::pow(0.99, first * second + first * third + second * third);
      mass += weight;
      firsts += weight * first / 60;
    }
  }
  const Posterior found = infer::make_solver(component, {})->posterior();
  EXPECT_EQ(found.method, Method::exact);
  EXPECT_NEAR(found.log_mass, std::log(mass), 1e-9);
  EXPECT_NEAR(found.marginals[0], firsts / mass, 1e-9);
}

TEST(Progress, MovesWithinOneComponent) {
  int reports = 0;
  double done = 0;
  const Stage::Listener listener = [&](double share) {
    ++reports;
    done += share;
  };
  const Component component = only(permutations(30));
  const Stage stage(listener);
  infer::make_solver(component, {.exact_budget = 0, .sample_budget = 20000});
  EXPECT_GT(reports, 30);
  EXPECT_GT(done, 0.5);
  EXPECT_LE(done, 1 + 1e-9);
}

}  // namespace
}  // namespace ucdb::engine::testing
