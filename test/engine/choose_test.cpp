// The strategies against a listing of all worlds and all sub-relations.
#include <gtest/gtest.h>

#include <array>
#include <cstdlib>

#include "engine/choose/apply_relation_ic.hpp"
#include "engine/choose/greedy_ic_resolution.hpp"
#include "support/all_worlds.hpp"
#include "support/chosen_worlds.hpp"
#include "support/random_problem.hpp"

namespace ucdb::engine::testing {
namespace {

constexpr double tolerance = 1e-9;
constexpr std::array strategies{Strategy::best, Strategy::lossless, Strategy::consistent,
                                Strategy::greedy, Strategy::resolve_all};

constexpr ProblemShape tiny{.rows = 2, .columns = 2, .constraints = 2};
constexpr ProblemShape small{.rows = 3, .columns = 3};
constexpr ProblemShape one_tuple{.rows = 1, .columns = 4, .alternatives = 4, .constraints = 4};
// Past what is always searched.
constexpr ProblemShape large{.rows = 6, .columns = 3, .constraints = 3, .groups = 4};

// Stops at the first seed that fails. SEEDS=20 tries twenty times as many.
template <typename Check>
void for_seeds(std::uint64_t count, Check&& check) {
  const char* factor = std::getenv("SEEDS");
  count *= factor != nullptr ? std::strtoull(factor, nullptr, 10) : 1;
  for (std::uint64_t seed = 0; seed < count && !::testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    check(seed);
  }
}

// Leaves nothing to the exact methods.
InferenceOptions estimated() { return {.exact_budget = 0, .sample_budget = 20000}; }

bool is_guaranteed_consistent(Strategy strategy) {
  return strategy == Strategy::consistent || strategy == Strategy::resolve_all;
}

void expect_sound(const choose::Choice& choice, const Audit& audit, Strategy strategy,
                  unsigned max_rows) {
  EXPECT_GT(audit.retained, 0);
  EXPECT_FALSE(audit.rows_overlap);
  EXPECT_FALSE(is_guaranteed_consistent(strategy) && audit.breaks_hard_rule);
  if (strategy == Strategy::lossless) {
    EXPECT_NEAR(audit.retained, 1, tolerance);
  }
  for (const choose::SplitTuple& split : choice.splits) {
    EXPECT_GE(split.rows.size(), 2U);
    EXPECT_LE(split.rows.size(), max_rows);
  }
}

TEST(Best, IsTheOptimumAtEveryThreshold) {
  for_seeds(300, [](std::uint64_t seed) {
    const SolvedScope scope(random_components(seed, tiny));
    const ScopeWorlds worlds(scope);
    const std::vector<Audit> all = worlds.audit_all();
    for (const double threshold : {0.0, 0.77, 0.93, 1.0}) {
      double optimum = -1;
      for (const Audit& audit : all) {
        optimum =
            audit.retained >= threshold - 1e-12 ? std::max(optimum, audit.quality()) : optimum;
      }
      const Audit chosen = worlds.audit(scope.choose(Strategy::best, 1, threshold));
      EXPECT_NEAR(chosen.quality(), optimum, tolerance) << "threshold " << threshold;
      EXPECT_GE(chosen.retained, threshold - tolerance);
    }
  });
}

TEST(Consistent, RetainsTheMostOrRefusesTheThreshold) {
  for_seeds(300, [](std::uint64_t seed) {
    const SolvedScope scope(random_components(seed, tiny));
    const ScopeWorlds worlds(scope);
    double optimum = 0;
    for (const Audit& audit : worlds.audit_all()) {
      optimum = audit.breaks_hard_rule ? optimum : std::max(optimum, audit.retained);
    }
    EXPECT_NEAR(worlds.audit(scope.choose(Strategy::consistent, 1, optimum)).retained, optimum,
                tolerance);
    if (optimum < 0.999) {
      EXPECT_THROW((void)scope.choose(Strategy::consistent, 1, optimum + 0.001), Error);
    }
  });
}

TEST(EveryStrategy, ReportsWhatItKeeps) {
  for_seeds(240, [](std::uint64_t seed) {
    const SolvedScope scope(random_components(seed, seed % 3 == 0 ? one_tuple : small));
    const ScopeWorlds worlds(scope);
    for (const Strategy strategy : strategies) {
      for (const unsigned rows : {1U, 2U, 5U}) {
        SCOPED_TRACE(::testing::Message() << "strategy " << int(strategy) << ", rows " << rows);
        const choose::Choice choice = scope.choose(strategy, rows);
        const Audit audit = worlds.audit(choice);
        expect_sound(choice, audit, strategy, rows);
        EXPECT_FALSE(audit.has_idle_row);
        EXPECT_NEAR(std::exp(choice.log_retained), audit.retained, tolerance);
        EXPECT_NEAR(scope.quality(choice), audit.quality(), tolerance);
      }
    }
  });
}

TEST(EveryStrategy, KeepsItsPromiseOnEstimates) {
  for_seeds(40, [](std::uint64_t seed) {
    const SolvedScope scope(random_components(seed, small), estimated());
    // No report can be better than the solver's Pc.
    const bool solver_is_close =
        std::abs(scope.log_mass - SolvedScope(random_components(seed, small)).log_mass) < 0.05;
    const ScopeWorlds worlds(scope);
    for (const Strategy strategy : strategies) {
      for (const unsigned rows : {1U, 3U}) {
        SCOPED_TRACE(::testing::Message() << "strategy " << int(strategy) << ", rows " << rows);
        const choose::Choice choice = scope.choose(strategy, rows);
        const Audit audit = worlds.audit(choice);
        expect_sound(choice, audit, strategy, rows);
        if (solver_is_close) {
          EXPECT_NEAR(scope.quality(choice), audit.quality(), 0.1);
        }
      }
    }
  });
}

TEST(EveryStrategy, KeepsToTheThreshold) {
  for_seeds(100, [](std::uint64_t seed) {
    const SolvedScope scope(random_components(seed, small));
    const ScopeWorlds worlds(scope);
    for (const Strategy strategy : {Strategy::best, Strategy::greedy}) {
      for (const unsigned rows : {1U, 3U}) {
        EXPECT_GE(worlds.audit(scope.choose(strategy, rows, 0.9)).retained, 0.9 - tolerance);
      }
    }
  });
}

TEST(Best, IsBeatenByNoStrategyAndByNoFewerRows) {
  for_seeds(45, [](std::uint64_t seed) {
    const SolvedScope scope(random_components(seed, std::array{small, one_tuple, large}[seed % 3]));
    double with_fewer_rows = 0;
    for (const unsigned rows : {1U, 2U, 3U, 4U}) {
      const double best = scope.quality(scope.choose(Strategy::best, rows));
      EXPECT_GE(best, with_fewer_rows - tolerance) << "rows " << rows;
      with_fewer_rows = best;
      for (const Strategy rival : std::span(strategies).subspan(1)) {
        EXPECT_GE(best, scope.quality(scope.choose(rival, rows)) - tolerance)
            << "strategy " << int(rival) << ", rows " << rows;
      }
    }
  });
}

TEST(Best, IsBeatenByNoStrategyInLargeComponents) {
  for_seeds(150, [](std::uint64_t seed) {
    for (const Component& component : random_components(seed, large)) {
      const SolvedScope scope({component});
      const double best = scope.quality(scope.choose(Strategy::best));
      for (const Strategy rival : std::span(strategies).subspan(1)) {
        EXPECT_GE(best, scope.quality(scope.choose(rival)) - tolerance)
            << "strategy " << int(rival);
      }
    }
  });
}

TEST(MultiRow, EnoughRowsCaptureATupleUnderHardChecksExactly) {
  ProblemShape hard = one_tuple;
  hard.soft = false;
  for_seeds(100, [&](std::uint64_t seed) {
    const SolvedScope scope(random_components(seed, hard));
    const ScopeWorlds worlds(scope);
    for (const Strategy strategy : strategies) {
      EXPECT_NEAR(worlds.audit(scope.choose(strategy, 256)).quality(), 1, tolerance)
          << "strategy " << int(strategy);
    }
  });
}

TEST(Greedy, GainsItsUtilityAtEachStep) {
  for_seeds(300, [](std::uint64_t seed) {
    const SolvedScope scope(random_components(seed, small));
    std::vector<choose::Part> parts;
    for (const choose::ScopePart& part : scope.parts) {
      parts.emplace_back(*part.component, *part.solver, scope.inference);
    }
    std::vector<choose::TraceStep> steps;
    const choose::Objective objective = choose::Objective::quality(scope.log_mass, 0);
    choose::GreedyIcResolution(parts, objective, &steps).resolve_useful();
    double quality = std::exp(scope.log_mass);
    for (const choose::TraceStep& step : steps) {
      EXPECT_GT(step.utility, 0);
      quality += step.utility;
      EXPECT_NEAR(objective.value(step.masses), quality, tolerance);
    }
    EXPECT_NEAR(ScopeWorlds(scope).audit(scope.choose(Strategy::greedy)).quality(), quality,
                tolerance);
  });
}

TEST(Fixes, LeaveNoViolationAndNeverFailAroundAnAnchor) {
  for_seeds(300, [](std::uint64_t seed) {
    for (const Component& component : random_components(seed, small)) {
      World anchor;
      for (const Cell& cell : component.cells) {
        anchor.push_back((seed + cell.origin) % cell.literals.size);
      }
      for (const Factor& factor : component.factors) {
        for (const World* world : std::array<const World*, 2>{nullptr, &anchor}) {
          choose::Draft draft(component, everything(component));
          if (!choose::fix_class(draft, factor, {component.priors, world})) {
            EXPECT_TRUE(world == nullptr || violated(component, factor, anchor));
            EXPECT_EQ(draft.kept(), everything(component));
            continue;
          }
          bool anchor_stays = world == nullptr;
          for_each_world(component, draft.kept(), [&](const World& kept, double) {
            ASSERT_FALSE(violated(component, factor, kept));
            anchor_stays |= kept == anchor;
          });
          EXPECT_TRUE(anchor_stays);
        }
      }
    }
  });
}

// Each row is in the class with this probability, and at most `limit` may be.
Component counted(std::span<const double> chances, Amount limit) {
  Component component;
  const Amount one = 1;
  component.add_factor(
      component.add_rule(
          {.bounds = {.highest = limit}, .fold = Fold::sum, .level = Level::relation}),
      {&one, 1});
  for (RowId row = 0; row < chances.size(); ++row) {
    const std::uint32_t cell =
        component.add_cell(row, 0, row, std::array{chances[row], 1 - chances[row]});
    component.add_member(row, no_row, {&cell, 1}, std::array{Entry{0, 0}});
  }
  return component;
}

TEST(Fixes, CountDropsTheTuplesOfLowestMarginal) {
  const Component component = counted(std::array{0.5, 0.1, 0.9, 0.3, 0.7}, 2);
  choose::Draft draft(component, everything(component));
  ASSERT_TRUE(choose::fix_class(draft, component.factors.front(), {component.priors}));
  EXPECT_EQ(draft.kept(), (Kept{0, 1, 0, 1, 1, 1, 0, 1, 1, 1}));
}

TEST(Consistent, KeepsTheLikeliestTuplesOfALargeCount) {
  std::vector<double> chances;
  for (int row = 0; row < 500; ++row) {
    chances.push_back(0.01 + 0.0001 * (row * 7 % 500));
  }
  const SolvedScope scope({counted(chances, 20)});
  const choose::Choice choice = scope.choose(Strategy::consistent);
  for (std::size_t row = 0; row < chances.size(); ++row) {
    EXPECT_EQ(choice.kept.front()[2 * row], row * 7 % 500 >= 480 ? 1 : 0) << "row " << row;
  }
}

TEST(UtilityQueue, AgreesWithAScanAsTheRateMoves) {
  for_seeds(20, [](std::uint64_t seed) {
    std::mt19937_64 random(seed);
    const auto eighth = [&] { return static_cast<double>(random() % 9) / 8; };
    std::vector<std::optional<choose::Price>> prices(1 + seed % 37);
    choose::UtilityQueue queue(prices.size());
    for (int step = 0; step < 500; ++step) {
      const auto item = static_cast<std::uint32_t>(random() % prices.size());
      if (random() % 3 == 0) {
        prices[item].reset();
        queue.remove(item);
      } else {
        queue.set(item, prices[item].emplace(choose::Price{eighth(), eighth()}));
      }
      const double rate = 3 * eighth();
      const auto utility = [&](const std::optional<choose::Price>& price) {
        return price ? price->at(rate) : -HUGE_VAL;
      };
      const std::uint32_t top = queue.top(rate);
      EXPECT_EQ(top == no_index ? -HUGE_VAL : utility(prices[top]),
                utility(std::ranges::max(prices, {}, utility)));
    }
  });
}

}  // namespace
}  // namespace ucdb::engine::testing
