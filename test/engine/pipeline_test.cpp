// Whole problems, from the split to the numbers that a target holds, against a listing of worlds.
#include <gtest/gtest.h>

#include <cmath>

#include "engine/pipeline/approximate.hpp"
#include "engine/pipeline/trace.hpp"
#include "support/random_problem.hpp"
#include "support/table_worlds.hpp"

namespace ucdb::engine::testing {
namespace {

constexpr double tolerance = 1e-9;
constexpr ProblemShape shape{.rows = 3, .constraints = 2};

// Calls check(decomposition, worlds) for the problems that have a consistent world, or that do not.
template <typename Check>
void for_problems(bool consistent, Check check) {
  int checked = 0;
  for (std::uint64_t seed = 0; seed < 200 && !::testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    RandomProblem random(seed, shape);
    const TableWorlds worlds(random.problem);
    if ((worlds.mass > 0) == consistent) {
      check(split::Decomposition(random.problem), worlds);
      ++checked;
    }
  }
  EXPECT_GT(checked, 15);
}

void expect_marginals(const pipeline::Marginals& found, const TableWorlds& worlds) {
  ASSERT_EQ(found.posteriors.size(), worlds.problem().priors().size());
  EXPECT_EQ(found.summary.method, Method::exact);
  EXPECT_NEAR(found.summary.log_mass, std::log(worlds.mass), tolerance);
  for (std::uint32_t literal = 0; literal < found.posteriors.size(); ++literal) {
    EXPECT_NEAR(found.posteriors[literal], worlds.marginal(literal), tolerance);
    EXPECT_EQ(found.posteriors[literal] == 0, worlds.marginal(literal) == 0);
  }
}

TEST(Pipeline, GivesTheMassAndEveryMarginal) {
  for_problems(true, [](const split::Decomposition& parts, const TableWorlds& worlds) {
    expect_marginals(pipeline::infer_marginals(parts, {}), worlds);
  });
}

TEST(Pipeline, RefusesAContradiction) {
  for_problems(false, [](const split::Decomposition& parts, const TableWorlds&) {
    EXPECT_THROW(pipeline::infer_marginals(parts, {}), Contradiction);
  });
}

TEST(Pipeline, RelaxesAsIfTheExemptRowsWereNotBound) {
  int compared = 0;
  for_problems(false, [&](const split::Decomposition& parts, const TableWorlds&) {
    const auto found = pipeline::infer_marginals(parts, {.on_conflict = OnConflict::relax});
    ASSERT_FALSE(found.exemptions.empty());
    // An exemption does not say which of a constraint's groups it means.
    if (std::ranges::count(found.exemptions, no_row, &Binding::row) == 0) {
      expect_marginals(found, TableWorlds(parts.problem(), found.exemptions));
      ++compared;
    }
  });
  EXPECT_GT(compared, 5);
}

// The rows of one tuple in the target, over its literals.
std::vector<pipeline::TupleRow> rows_of(const Problem& problem, RowId row,
                                        const pipeline::Approximation& target) {
  if (target.splits.contains(row)) {
    return target.splits.at(row);
  }
  pipeline::TupleRow only{1, {}};
  for (CellId id = 0; id < problem.cells().size(); ++id) {
    const Problem::Cell& cell = problem.cells()[id];
    for (std::uint32_t value = 0; cell.row == row && value < cell.size; ++value) {
      only.probabilities.push_back(target.probabilities[cell.first + value]);
    }
    only.weight *= cell.row == row ? target.weights[id] : 1;
  }
  return {only};
}

void expect_target(const Problem& problem, const pipeline::Approximation& target,
                   const TableWorlds& worlds) {
  std::vector<std::uint32_t> tuples_held(worlds.worlds.size());
  std::uint32_t first = 0;
  for (RowId tuple = 0; tuple < shape.rows; ++tuple) {
    const std::vector<pipeline::TupleRow> rows = rows_of(problem, tuple, target);
    const std::uint32_t end = first + size_of(rows.front().probabilities);
    for (const pipeline::TupleRow& row : rows) {
      const auto lies_in_row = [&](const TableWorlds::Listed& world) {
        return std::ranges::all_of(world.literals, [&](std::uint32_t literal) {
          return literal < first || literal >= end || row.probabilities[literal - first] > 0;
        });
      };
      EXPECT_NEAR(row.weight, worlds.posterior(lies_in_row), tolerance);
      for (std::uint32_t literal = first; literal < end; ++literal) {
        const double both = worlds.posterior([&](const TableWorlds::Listed& world) {
          return lies_in_row(world) && world.literals.contains(literal);
        });
        EXPECT_NEAR(row.weight * row.probabilities[literal - first], both, tolerance);
      }
      for (std::size_t world = 0; world < tuples_held.size(); ++world) {
        tuples_held[world] += lies_in_row(worlds.worlds[world]) ? 1 : 0;
      }
    }
    first = end;
  }
  const double retained = worlds.posterior([&](const TableWorlds::Listed& world) {
    return tuples_held[&world - worlds.worlds.data()] == shape.rows;
  });
  EXPECT_NEAR(target.summary.consistent_retained(), retained, tolerance);
}

TEST(Pipeline, WeighsEachRowAndValueByItsPosterior) {
  int splits = 0;
  for_problems(true, [&](const split::Decomposition& parts, const TableWorlds& worlds) {
    for (const Strategy strategy : {Strategy::best, Strategy::lossless, Strategy::consistent}) {
      for (const unsigned max_rows : {1U, 3U}) {
        const auto target =
            pipeline::approximate(parts, {.strategy = strategy, .max_rows = max_rows}, {});
        expect_target(parts.problem(), target, worlds);
        splits += static_cast<int>(target.splits.size());
      }
    }
  });
  EXPECT_GT(splits, 10);
}

TEST(Pipeline, ATraceEndsWhereItsStrategyDoes) {
  for_problems(true, [](const split::Decomposition& parts, const TableWorlds& worlds) {
    const auto trace = pipeline::trace_fixes(parts, Strategy::greedy, QualityScope::table, {});
    const auto target = pipeline::approximate(parts, {Strategy::greedy, QualityScope::table}, {});
    double quality = worlds.mass;
    for (const auto& step : trace.steps) {
      quality += step.utility;
    }
    EXPECT_NEAR(quality, target.summary.quality(), tolerance);
  });
}

TEST(Pipeline, RepeatsToTheBitOnAnyNumberOfThreads) {
  RandomProblem random(3, {.rows = 600, .constraints = 2, .groups = 2000});
  const split::Decomposition parts(random.problem);
  ASSERT_GT(parts.size(), 50U);
  const auto run = [&](unsigned threads) {
    return pipeline::approximate(parts, {}, {.on_conflict = OnConflict::relax, .threads = threads});
  };
  const pipeline::Approximation one = run(1);
  const pipeline::Approximation three = run(3);
  EXPECT_EQ(one.probabilities, three.probabilities);
  EXPECT_EQ(one.weights, three.weights);
  EXPECT_EQ(one.exemptions, three.exemptions);
  EXPECT_EQ(one.summary.log_mass, three.summary.log_mass);
  EXPECT_EQ(one.summary.quality_sum, three.summary.quality_sum);
}

}  // namespace
}  // namespace ucdb::engine::testing
