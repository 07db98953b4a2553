// Best worlds, by each method and as a whole, against a listing of all worlds and known optima.
#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <numeric>
#include <random>

#include "engine/model/hard_rules.hpp"
#include "engine/optimize/best_world.hpp"
#include "engine/optimize/methods.hpp"
#include "engine/optimize/subproblems.hpp"
#include "engine/propagate/negligible.hpp"
#include "support/all_worlds.hpp"
#include "support/table_builder.hpp"

namespace ucdb::engine::testing {
namespace {

using optimize::Incumbent;
using Random = std::mt19937_64;
using Search = std::function<void(const Component&, Incumbent&, Budget&)>;

constexpr double plenty = 1e9;

// Returns whether the search ended with a proof. Its world and its bound must hold either way.
bool check_search(const Component& component, const Search& search, double steps = plenty) {
  const double truth = std::log(list_worlds(component).best);
  Incumbent best;
  Budget budget(steps);
  search(component, best, budget);
  EXPECT_GE(best.bound, truth - 1e-8);
  if (best.found()) {
    EXPECT_NEAR(optimize::log_weight_of(component, best.world), best.log_weight, 1e-12);
  }
  if (best.proven()) {
    EXPECT_GE(best.log_weight, truth - 1e-8);
  }
  return best.proven();
}

void by_totals(const Component& component, Incumbent& best, Budget& budget) {
  const std::optional<optimize::Choices> choices = optimize::choices_of(component);
  if (choices && !search_flows(component, *choices, best, budget)) {
    search_knapsack(component, *choices, best, budget);
  }
}

void by_buckets(const Component& component, Incumbent& best, Budget& budget) {
  eliminate(component, optimize::Elimination::bounded, best, budget);
}

void by_generation(const Component& component, Incumbent& best, Budget& budget) {
  const auto by_cores = [&](const Component& piece, Incumbent& own) {
    search_cores(piece, own, budget);
  };
  generate_constraints(component, by_cores, best, budget);
}

// Rows of one cell with random priors, under sums that the test adds.
class Sums {
 public:
  using Key = std::function<int(std::uint32_t row, std::uint32_t value)>;  // Negative for none.

  Sums(Random& random, std::uint32_t rows, std::uint32_t values) : rows_(rows), values_(values) {
    for (RowId row = 0; row < rows; ++row) {
      std::vector<double> weights(values);
      std::ranges::generate(weights, [&] { return 1.0 + static_cast<double>(random() % 20); });
      problem_.add_cell(row, 0, weights);
    }
  }

  // Each row counts 1, or adds amounts[row * values + value].
  void add(const Key& group, const Bounds& bounds, double penalty = 0,
           const std::vector<Amount>& amounts = {}) {
    const RuleId id = problem_.add_rule(
        {bounds, Fold::sum, Kind::aggregate, Level::relation, size_of(problem_.rules()), penalty});
    for (RowId row = 0; row < rows_; ++row) {
      std::vector<Problem::Outcome> outcomes;
      for (std::uint32_t value = 0; value < values_; ++value) {
        if (const int key = group(row, value); key >= 0) {
          outcomes.push_back({value, static_cast<std::uint32_t>(key),
                              amounts.empty() ? 0 : row * values_ + value});
        }
      }
      problem_.contribute(id, row, {&row, 1}, outcomes);
    }
    problem_.rule(id).amounts = amounts.empty() ? std::vector<Amount>{1} : amounts;
  }

  std::vector<Component> components() { return components_of(problem_); }

 private:
  std::uint32_t rows_;
  std::uint32_t values_;
  Problem problem_;
};

Bounds random_bounds(Random& random, int most) {
  const auto lowest = static_cast<Amount>(random() % most);
  return {lowest, lowest + static_cast<Amount>(random() % 2), random() % 5 == 0, random() % 3 != 0};
}

double random_penalty(Random& random) { return random() % 3 == 0 ? 0.2 : 0; }

void expect_totals_prove(Sums& table) {
  for (const Component& component : table.components()) {
    if (optimize::choices_of(component)) {
      EXPECT_TRUE(check_search(component, by_totals));
      check_search(component, by_totals, 20);
    }
  }
}

TEST(Methods, HoldUnderEveryKindOfRule) {
  int split_bounds = 0;
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    SCOPED_TRACE(seed);
    for (const Component& component :
         random_components(seed, {.rows = 5, .constraints = 1 + unsigned(seed % 4)})) {
      EXPECT_TRUE(check_search(component, optimize::search_cores));
      EXPECT_TRUE(check_search(component, by_buckets) || component.cells.size() > 8);
      check_search(component, by_generation);
      check_search(component, by_totals);
      check_search(component, optimize::search_cores, 3000);
      split_bounds += check_search(component, by_buckets, 300) ? 0 : 1;
    }
  }
  EXPECT_GT(split_bounds, 0);
}

TEST(BestWorld, IsTheOptimumOrWithinItsShortfall) {
  int unproven = 0;
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    SCOPED_TRACE(seed);
    for (const Component& component : random_components(seed, {.rows = 5})) {
      const Listing all = list_worlds(component);
      if (all.best == 0) {
        continue;
      }
      const optimize::BestWorld best = optimize::find_best_world(component, {});
      EXPECT_EQ(best.shortfall, 0);
      EXPECT_NEAR(optimize::log_weight_of(component, best.world), std::log(all.best), 1e-9);

      const World guess = preferred_world(component, everything(component), all.marginals);
      const double guessed = optimize::log_weight_of(component, guess);
      if (guessed > log_zero) {
        const auto [world, shortfall] =
            optimize::find_best_world(component, {.sat_budget = 1}, all.marginals);
        EXPECT_GE(optimize::log_weight_of(component, world), guessed - 1e-12);
        EXPECT_GE(optimize::log_weight_of(component, world) + shortfall, std::log(all.best) - 1e-9);
        unproven += shortfall > 0 ? 1 : 0;
      }
    }
  }
  EXPECT_GT(unproven, 0);
}

TEST(Flows, ProveNestedQuotas) {
  Random random(1);
  for (int round = 0; round < 300; ++round) {
    SCOPED_TRACE(round);
    Sums table(random, 6, 4);
    table.add([](auto, auto value) { return value; }, random_bounds(random, 3),
              random_penalty(random));
    if (round % 2 == 0) {
      table.add([](auto row, auto value) { return 2 * value + row % 2; }, {.highest = 1});
    }
    if (round % 3 == 0) {
      table.add([](auto, auto value) { return value / 2; }, random_bounds(random, 5));
    }
    expect_totals_prove(table);
  }
}

TEST(Flows, ProveATableOfPairsWithAFlag) {
  Random random(2);
  for (int round = 0; round < 100; ++round) {
    SCOPED_TRACE(round);
    Sums table(random, 12, 2);
    table.add([](auto row, auto flag) { return flag == 1 ? int(row / 4) : -1; },
              random_bounds(random, 3), random_penalty(random));
    table.add([](auto row, auto flag) { return flag == 1 ? int(row % 4) : -1; }, {.highest = 1});
    expect_totals_prove(table);
  }
}

TEST(Knapsack, ProvesSumsOfAnyAmounts) {
  Random random(3);
  for (int round = 0; round < 300; ++round) {
    SCOPED_TRACE(round);
    Sums table(random, 7, 3);
    const Amount scale = round % 5 == 0 ? Amount{1} << 90 : 1;
    std::vector<Amount> amounts(21);
    std::ranges::generate(amounts,
                          [&] { return (Amount(random() % 60) - 20) * scale + round % 2; });
    Bounds bounds = random_bounds(random, 150);
    bounds.lowest *= scale;
    bounds.highest = round % 3 == 0 ? unbounded : bounds.highest * scale + 7;
    table.add([](auto, auto) { return 0; }, bounds, random_penalty(random), amounts);
    expect_totals_prove(table);
  }
}

// With equal priors every consistent world is a best one, and ties must not hold a search up.
TEST(BestWorld, IsProvenAmongTies) {
  Table::Rows ring(5000);
  for (int row = 0; row < 5000; ++row) {
    ring[row] = {row % 4999, row % 4999 + 1};
  }
  for (const Component& component :
       {Table(Table::Rows(3000, {0, 1})).sum({1000, 1000}).component(),
        Table(Table::Rows(3000, {0, 3, 7})).sum({9001, 9001}).component(),
        Table(Table::Rows(100, {0, 1, 2, 3})).at_most_per_value(25).component(),
        Table(ring).unique().component()}) {
    const optimize::BestWorld best = optimize::find_best_world(component, {});
    EXPECT_EQ(best.shortfall, 0);
    EXPECT_EQ(log_penalty(component, best.world), 0);
  }
}

// The best 600 rows to say yes are those that lose least by it.
TEST(BestWorld, MeetsALargeCountAtTheLeastLoss) {
  Random random(4);
  Sums table(random, 4000, 2);
  table.add([](auto, auto flag) { return flag == 1 ? 0 : -1; }, {600, 600, false, false});
  const Component component = table.components().front();
  std::vector<double> gains;
  double truth = 0;
  for (std::size_t row = 0; row < 4000; ++row) {
    truth += std::log(component.priors[2 * row]);
    gains.push_back(std::log(component.priors[2 * row + 1] / component.priors[2 * row]));
  }
  std::ranges::sort(gains, std::greater{});
  truth = std::accumulate(gains.begin(), gains.begin() + 600, truth);
  const optimize::BestWorld best = optimize::find_best_world(component, {});
  EXPECT_EQ(best.shortfall, 0);
  EXPECT_NEAR(optimize::log_weight_of(component, best.world), truth, 1e-8);
}

TEST(Negligible, ValuesHoldNoMoreThanTheirShare) {
  int dropped = 0;
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    for (Component& component : random_components(seed, {.constraints = 2})) {
      for (Rule& rule : component.rules) {
        rule.penalty = rule.fold == Fold::forbid && seed % 4 != 0 ? 1e-20 : rule.penalty;
      }
      Kept possible = everything(component);
      const std::vector<std::uint32_t> gone = propagate::drop_negligible(component, possible);
      const Listing all = list_worlds(component);
      for (std::size_t literal = 0; literal < possible.size() && all.consistent > 0; ++literal) {
        EXPECT_EQ(possible[literal] == 0, std::ranges::count(gone, literal) == 1);
        if (possible[literal] == 0) {
          EXPECT_LT(all.marginals[literal], 1e-12);
          EXPECT_GT(all.marginals[literal], 0);
          ++dropped;
        }
      }
    }
  }
  EXPECT_GT(dropped, 20);
}

}  // namespace
}  // namespace ucdb::engine::testing
