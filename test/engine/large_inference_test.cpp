// Components too large to list: known answers, and estimates against the exact rungs.
#include <gtest/gtest.h>

#include <cmath>
#include <map>

#include "engine/infer/ladder.hpp"
#include "engine/support/error.hpp"
#include "support/all_worlds.hpp"
#include "support/known_problems.hpp"

namespace ucdb::engine::testing {
namespace {

constexpr InferenceOptions estimate_only{.exact_budget = 0, .sample_budget = 20000};

Component largest(Puzzle puzzle) {
  return std::ranges::max(puzzle.components(), {},
                          [](const Component& component) { return component.cells.size(); });
}

Posterior solve(const Component& component, const InferenceOptions& options = {}) {
  Posterior posterior = infer::make_solver(component, options)->posterior();
  // A NaN fails no comparison, so it would pass a check that is written as a denial.
  const auto is_nan = [](double number) { return std::isnan(number); };
  EXPECT_FALSE(is_nan(posterior.log_mass));
  EXPECT_TRUE(std::ranges::none_of(posterior.marginals, is_nan));
  if (posterior.method != Method::approximate) {
    EXPECT_FALSE(is_nan(posterior.log_mass_error));
    EXPECT_TRUE(std::ranges::none_of(posterior.errors, is_nan));
  }
  return posterior;
}

double log_binomial_tail(int rows, int lowest, int highest) {
  double total = log_zero;
  for (int count = lowest; count <= highest; ++count) {
    const double term = std::lgamma(rows + 1) - std::lgamma(count + 1) -
                        std::lgamma(rows - count + 1) + rows * std::log(0.5);
    total = std::max(total, term) + std::log1p(std::exp(-std::abs(total - term)));
  }
  return total;
}

Component count_between(int rows, int lowest, int highest) {
  return largest(bounded_sum(rows, 0.5, {lowest, highest}, [](int) { return 1; }));
}

Component chain(int rows) {
  Puzzle puzzle;
  for (int row = 0; row < rows; ++row) {
    puzzle.add_row({0.42, 0.18, 0.28, 0.12});
  }
  puzzle.add_groups(Fold::agree, {}, {}, [](int row, int value) {
    return std::array{row + value / 2, value % 2};
  });
  return largest(std::move(puzzle));
}

TEST(Large, ChainDoesNotUnderflow) {
  const Posterior posterior = solve(chain(10000));
  EXPECT_EQ(posterior.method, Method::exact);
  EXPECT_NEAR(posterior.log_mass, -1207.265, 1e-3);
}

TEST(Large, UnlikelyValuesOfACrowdStayPossible) {
  Puzzle puzzle;
  for (int row = 0; row < 10000; ++row) {
    puzzle.add_row({0.7, 0.3});
  }
  puzzle.add_groups(Fold::agree, {}, {}, [](int, int value) { return std::array{0, value}; });
  const Posterior posterior = solve(largest(std::move(puzzle)));
  EXPECT_NEAR(posterior.log_mass, 10000 * std::log(0.7), 1e-8);
  EXPECT_EQ(posterior.marginals[1], least_probability);
}

TEST(Large, ConditioningOnAFewCellsMatchesAFullPass) {
  const Component component = chain(1000);
  const std::unique_ptr<Solver> solver = infer::make_solver(component, {});
  for (const std::vector<std::uint32_t>& cells : {std::vector{7U}, {3U, 5U, 200U}, {0U, 999U}}) {
    Kept kept = everything(component);
    for (const std::uint32_t cell : cells) {
      kept[4 * cell + cell % 4] = 0;
    }
    std::vector<double> local(kept.size());
    std::vector<double> full(kept.size());
    const double first = solver->condition(cells, kept, local);
    EXPECT_EQ(solver->condition(cells, kept, local), first);
    EXPECT_NEAR(first, std::exp(solver->evaluate(kept, full)), 1e-12);
    for (const std::uint32_t cell : cells) {
      for (std::uint32_t literal = 4 * cell; literal < 4 * cell + 4; ++literal) {
        EXPECT_NEAR(local[literal], kept[literal] * full[literal], 1e-12);
      }
    }
  }
}

TEST(Large, CountsOverManyRowsAreExact) {
  for (const auto& [lowest, highest] : {std::pair{0, 4000}, {5000, 5000}, {9000, 10000}}) {
    const Posterior posterior = solve(count_between(10000, lowest, highest));
    EXPECT_EQ(posterior.method, Method::exact);
    const double log_mass = log_binomial_tail(10000, lowest, highest);
    EXPECT_NEAR(posterior.log_mass, log_mass, 1e-8);
    const double given_one =
        log_binomial_tail(9999, std::max(0, lowest - 1), std::min(9999, highest - 1));
    EXPECT_NEAR(posterior.marginals[1], 0.5 * std::exp(given_one - log_mass), 1e-9);
  }
}

TEST(Large, SamplesKeepToALargeCount) {
  const Component component = count_between(3000, 1000, 1000);
  const std::unique_ptr<Solver> solver = infer::make_solver(component, {.sample_budget = 50000});
  for (const World& world : solver->sample(3, 1)) {
    EXPECT_EQ(std::ranges::count(world, 1), 1000);
  }
}

TEST(Large, KnownCountsAreExact) {
  EXPECT_NEAR(solve(largest(queens(8))).log_mass, std::log(92 / std::pow(8, 8)), 1e-9);
  EXPECT_NEAR(solve(largest(latin_squares(5))).log_mass, std::log(161280 / std::pow(5, 25)), 1e-9);
}

TEST(Large, KnownCountsAreEstimatedWithinTheirErrors) {
  const auto check = [](const Component& component, double log_mass) {
    const Posterior posterior = solve(component, {.exact_budget = 0, .sample_budget = 100000});
    EXPECT_EQ(posterior.method, Method::sampled);
    EXPECT_NEAR(posterior.log_mass, log_mass, std::min(0.1, 4 * posterior.log_mass_error));
  };
  check(largest(permutations(30)), std::lgamma(31) - 30 * std::log(30));
  check(largest(latin_squares(6)), std::log(812851200) - 36 * std::log(6));
  check(largest(queens(12)), std::log(14200) - 12 * std::log(12));
}

// Chains on these mix, but need far longer to find the mass.
TEST(Large, BridgedMassesHaveNarrowErrors) {
  for (const auto& [size, budget] : {std::pair{60, 100000}, {140, 1000000}}) {
    const Posterior posterior =
        solve(largest(permutations(size)), {.exact_budget = 0, .sample_budget = budget});
    EXPECT_EQ(posterior.method, Method::sampled);
    EXPECT_LT(posterior.log_mass_error, 0.05);
    EXPECT_NEAR(posterior.log_mass, std::lgamma(size + 1) - size * std::log(size),
                posterior.log_mass_error);
  }
}

// Too many cells for annealing to afford a schedule that would give the mass.
TEST(Large, ChainsThatMixAreEnoughForAnEstimate) {
  constexpr CellId cells = 1500;
  Puzzle puzzle = uniform_rows(cells, 2);
  for (CellId cell = 0; cell + 3 < cells; ++cell) {
    puzzle.forbid({cell, cell + 1}, {1, 2}, 0.6);
    puzzle.forbid({cell, cell + 3}, {0, 1}, 0.5);
    puzzle.forbid({cell, cell + 2}, {3}, 0.5);
  }
  const Component component = largest(std::move(puzzle));
  const Posterior truth = solve(component);
  const Posterior found = solve(component, {.exact_budget = 0, .sample_budget = 150000});
  ASSERT_EQ(found.method, Method::sampled);
  EXPECT_NEAR(found.log_mass, truth.log_mass, std::min(0.5, 3 * found.log_mass_error));
  for (std::size_t literal = 0; literal < truth.marginals.size(); ++literal) {
    ASSERT_NEAR(found.marginals[literal], truth.marginals[literal], 5 * found.errors[literal]);
  }
}

TEST(Large, BothFormsOfAFormulaAgreeOnWhetherItHolds) {
  int unsatisfiable = 0;
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    const std::vector<Clause> formula = random_formula(30, 100 + 10 * static_cast<int>(seed), seed);
    const bool contradictory = solve(largest(models(30, formula))).contradictory();
    EXPECT_EQ(solve(largest(picked_literals(formula)), estimate_only).contradictory(),
              contradictory);
    unsatisfiable += contradictory ? 1 : 0;
  }
  EXPECT_GT(unsatisfiable, 0);
  EXPECT_LT(unsatisfiable, 6);
}

TEST(Large, ExactOrAnError) {
  EXPECT_THROW(
      solve(largest(permutations(30)), {.estimator = Estimator::exact, .exact_budget = 1000}),
      Error);
}

TEST(Estimates, AreCloseAndTheirErrorsCover) {
  double literals = 0;
  double distance = 0;
  double covered = 0;
  int masses_covered = 0;
  constexpr int seeds = 30;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    const Component component = largest(colouring(24, 45, 4, seed));
    const Posterior exact = solve(component);
    const Posterior estimate = solve(component, estimate_only);
    ASSERT_EQ(exact.method, Method::exact);
    ASSERT_EQ(estimate.method, Method::sampled);
    masses_covered += std::abs(estimate.log_mass - exact.log_mass) <= 2 * estimate.log_mass_error;
    for (std::size_t literal = 0; literal < exact.marginals.size(); ++literal, ++literals) {
      const double off = std::abs(estimate.marginals[literal] - exact.marginals[literal]);
      distance += off;
      covered += off <= 2 * estimate.errors[literal];
    }
  }
  EXPECT_LT(distance / literals, 0.01);
  EXPECT_GT(covered / literals, 0.95);
  EXPECT_GE(masses_covered, seeds - 3);
}

// Cells that several groups share make short, tight loops, which mislead beliefs the most.
TEST(Estimates, AreNotSureOfAWrongMassInTightLoops) {
  int sampled = 0;
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    for (const Component& component : random_components(seed, {.rows = 3, .columns = 3})) {
      const Posterior exact = solve(component);
      const Posterior estimate = solve(component, estimate_only);
      if (estimate.method == Method::sampled) {
        ++sampled;
        EXPECT_NEAR(estimate.log_mass, exact.log_mass, 1e-9 + 4 * estimate.log_mass_error) << seed;
      }
    }
  }
  EXPECT_GT(sampled, 50);
}

TEST(Estimates, FindEveryModeOfAHerd) {
  const Component component = largest(herd(40, {0.51, 0.49}, 0.1));
  const double mass = std::pow(0.51, 40) + std::pow(0.49, 40);
  const double share = std::pow(0.51, 40) / mass;
  EXPECT_NEAR(solve(component).log_mass, std::log(mass), 1e-9);
  EXPECT_NEAR(solve(component).marginals[0], share, 1e-9);
  const Posterior posterior = solve(component, {.exact_budget = 0});
  EXPECT_EQ(posterior.method, Method::sampled);
  EXPECT_NEAR(posterior.log_mass, std::log(mass), std::min(0.01, 3 * posterior.log_mass_error));
  EXPECT_NEAR(posterior.marginals[0], share, std::min(0.01, 3 * posterior.errors[0]));
}

TEST(Estimates, ClaimNoErrorThatThousandsOfModesBelie) {
  const Component component = largest(few_distinct(100, 30, 3));
  const double log_mass = std::log(4060) + 100 * std::log(0.1);
  const Posterior posterior = solve(component, {.exact_budget = 0, .sample_budget = 200000});
  ASSERT_TRUE(std::isfinite(posterior.log_mass));
  if (posterior.method != Method::approximate) {
    EXPECT_NEAR(posterior.log_mass, log_mass, 4 * posterior.log_mass_error);
  }
  EXPECT_NEAR(solve(component, {.estimator = Estimator::exact}).log_mass, log_mass, 1e-9);
}

TEST(Estimates, RepeatOnAnyNumberOfThreads) {
  const Component component = largest(latin_squares(6));
  const Posterior one =
      solve(component, {.exact_budget = 0, .sample_budget = 100000, .threads = 1});
  const Posterior three =
      solve(component, {.exact_budget = 0, .sample_budget = 100000, .threads = 3});
  EXPECT_EQ(one.log_mass, three.log_mass);
  EXPECT_EQ(one.marginals, three.marginals);
}

TEST(Estimates, WithoutSamplesAreLabelledApproximate) {
  const Posterior posterior =
      solve(largest(latin_squares(5)), {.exact_budget = 0, .sample_budget = 0});
  EXPECT_EQ(posterior.method, Method::approximate);
  EXPECT_TRUE(std::isnan(posterior.log_mass_error));
  EXPECT_TRUE(std::isnan(posterior.errors[0]));
}

// Pearson's statistic over all consistent worlds, against its mean plus four deviations.
TEST(Samples, FollowThePosterior) {
  const Component component = largest(colouring(6, 7, 3, 5));
  const Listing all = list_worlds(component);
  for (const InferenceOptions& options : {InferenceOptions{}, estimate_only}) {
    constexpr std::size_t draws = 20000;
    std::map<World, double> counts;
    for (const World& world : infer::make_solver(component, options)->sample(draws, 3)) {
      ++counts[world];
    }
    double statistic = 0;
    double freedom = -1;
    for_each_world(component, everything(component), [&](const World& world, double prior) {
      const double expected =
          draws * prior * std::exp(log_penalty(component, world)) / all.consistent;
      statistic +=
          expected > 0 ? std::pow(counts[world] - expected, 2) / expected : counts[world] * 1e9;
      freedom += expected > 0 ? 1 : 0;
    });
    EXPECT_LT(statistic, freedom + 4 * std::sqrt(2 * freedom));
  }
}

}  // namespace
}  // namespace ucdb::engine::testing
