#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <bit>
#include <numeric>
#include <set>

#include "engine/relax/conflicts.hpp"
#include "engine/sat/encoding.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/sat/sum_encoding.hpp"
#include "engine/support/allocation.hpp"
#include "support/all_worlds.hpp"
#include "support/binding_oracle.hpp"
#include "support/random_problem.hpp"
#include "support/table_builder.hpp"

namespace ucdb::engine::testing {
namespace {

const std::int64_t budget = InferenceOptions{}.sat_budget;

bool is_consistent(const Component& component, const World& world) {
  return log_penalty(component, world) > -HUGE_VAL;
}

Kept possible_literals(const Component& component, const Kept& kept) {
  Kept possible;
  for (const double marginal : list_worlds(component, kept).marginals) {
    possible.push_back(marginal > 0 ? 1 : 0);
  }
  return possible;
}

// Several tables per seed, since most have one small component.
template <typename Check>
void for_random_components(std::uint64_t seed, const ProblemShape& shape, Check check) {
  for (std::uint64_t table = 0; table < 5; ++table) {
    std::ranges::for_each(random_components(seed * 5 + table, shape), check);
  }
}

RC_GTEST_PROP(Possibility, AgreesWithAListingOfTheKeptWorlds, (std::uint64_t seed)) {
  std::mt19937_64 random(seed);
  for_random_components(seed, {.rows = 5, .constraints = 2}, [&](const Component& component) {
    Kept kept = everything(component);
    std::ranges::generate(kept, [&] { return random() % 16 != 0; });
    const bool consistent = list_worlds(component, kept).consistent > 0;
    const Kept possible = possible_literals(component, kept);
    const sat::Witness witness = sat::find_world(component, kept, component.priors, budget);
    RC_ASSERT(witness.verdict == (consistent ? Verdict::consistent : Verdict::contradictory));
    RC_ASSERT(sat::drop_impossible(component, kept, budget).verdict == witness.verdict);
    if (consistent) {
      RC_ASSERT(is_consistent(component, witness.world));
      RC_ASSERT(kept == possible);
      for (std::size_t cell = 0; cell < component.cells.size(); ++cell) {
        RC_ASSERT(kept[component.cells[cell].literals.first + witness.world[cell]] == 1);
      }
    }
  });
}

RC_GTEST_PROP(Possibility, AgreesWhereCellsAreInManyGroups, (std::uint64_t seed)) {
  const ProblemShape shape{
      .rows = 3, .columns = 2, .alternatives = 6, .constraints = 2, .groups = 12};
  for (const Component& component : random_components(seed, shape)) {
    Kept kept = everything(component);
    const Kept possible = possible_literals(component, kept);
    const sat::Witness witness = sat::drop_impossible(component, kept, budget);
    const bool consistent = list_worlds(component).consistent > 0;
    RC_ASSERT(witness.verdict == (consistent ? Verdict::consistent : Verdict::contradictory));
    RC_ASSERT(!consistent || (kept == possible && is_consistent(component, witness.world)));
  }
}

RC_GTEST_PROP(Possibility, WithoutABudgetDropsNothingPossible, (std::uint64_t seed)) {
  const ProblemShape shape{
      .rows = 6, .columns = 1, .alternatives = 4, .constraints = 1, .groups = 4};
  for_random_components(seed, shape, [](const Component& component) {
    Kept kept = everything(component);
    const Listing listing = list_worlds(component);
    const Verdict verdict = sat::drop_impossible(component, kept, 0).verdict;
    RC_ASSERT(verdict != (listing.consistent > 0 ? Verdict::contradictory : Verdict::consistent));
    for (std::size_t literal = 0; literal < kept.size(); ++literal) {
      RC_ASSERT(kept[literal] == 1 || listing.marginals[literal] == 0);
    }
  });
}

// Local search and propagation settle most small cases, so the clauses are tested by themselves.
RC_GTEST_PROP(Encoding, AcceptsExactlyTheConsistentWorlds, (std::uint64_t seed)) {
  for_random_components(seed, {.rows = 3, .constraints = 1, .soft = false}, [](const auto& part) {
    const HardRules rules(part);
    const Kept kept = everything(part);
    Budget steps = sat::budget_of_conflicts(budget);
    sat::Encoding encoding(rules, kept, steps);
    encoding.add_factors(rules.factors);
    for_each_world(part, kept, [&](const World& world, double) {
      std::vector<sat::Bit> assumptions;
      for (std::size_t cell = 0; cell < world.size(); ++cell) {
        assumptions.push_back(
            encoding.bit_of_literal(part.cells[cell].literals.first + world[cell]));
      }
      const Verdict verdict = encoding.sat().solve(assumptions, {}, budget);
      RC_ASSERT((verdict == Verdict::consistent) == is_consistent(part, world));
    });
  });
}

TEST(Encoding, AddersBoundASumOfHugeAmountsToTheUnit) {
  std::mt19937_64 random(1);
  for (const int slack : {-1, 0}) {
    Budget steps = sat::budget_of_conflicts(budget);
    sat::Sat sat(steps);
    std::vector<sat::Addend> addends;
    std::vector<sat::Bit> chosen;
    Amount total = 0;
    for (int row = 0; row < 24; ++row) {
      const sat::Bit bit = sat.fresh();
      const Amount amount = (Amount{random()} << 40) + random() - (Amount{1} << 102);
      addends.push_back({{bit, amount}, {-bit, 0}});
      chosen.push_back(random() % 2 == 0 ? bit : -bit);
      total += chosen.back() == bit ? amount : 0;
    }
    sat::require_at_most(sat, sat::always, addends, total + slack);
    sat::require_at_least(sat, sat::always, addends, total - 5);
    EXPECT_EQ(sat.solve(chosen, {}, budget),
              slack == 0 ? Verdict::consistent : Verdict::contradictory);
  }
}

Verdict verdict_of(const Component& component, std::int64_t conflicts = budget) {
  const sat::Witness witness =
      sat::find_world(component, everything(component), component.priors, conflicts);
  EXPECT_TRUE(witness.verdict != Verdict::consistent || is_consistent(component, witness.world));
  return witness.verdict;
}

std::vector<int> numbers(int first, int count) {
  std::vector<int> values(count);
  std::iota(values.begin(), values.end(), first);
  return values;
}

Table pigeons(int count, int holes) { return Table(Table::Rows(count, numbers(0, holes))); }

// Pairwise clashes hide the counting argument from the matching.
Component hard_pigeons() { return pigeons(14, 13).deny_equal_pairs().component(); }

TEST(Possibility, MatchingDecidesPigeonholesWithoutTheSolver) {
  EXPECT_EQ(verdict_of(pigeons(101, 100).unique().component(), 0), Verdict::contradictory);
  EXPECT_EQ(verdict_of(pigeons(100, 100).unique().component(), 0), Verdict::consistent);
  EXPECT_EQ(verdict_of(pigeons(91, 30).at_most_per_value(3).component(), 0),
            Verdict::contradictory);
  EXPECT_EQ(verdict_of(pigeons(49, 50).covers(50).component(), 0), Verdict::contradictory);
  EXPECT_EQ(verdict_of(pigeons(50, 50).covers(50).component(), 0), Verdict::consistent);
}

TEST(Possibility, DropsTheValuesThatOtherRowsUseUp) {
  Table::Rows rows(40, numbers(0, 40));
  rows.push_back(numbers(0, 42));
  const Component component = Table(rows).unique().component();
  Kept kept = everything(component);
  ASSERT_EQ(sat::drop_impossible(component, kept, budget).verdict, Verdict::consistent);
  Kept expected = everything(component);
  std::fill_n(expected.end() - 42, 40, 0);
  EXPECT_EQ(kept, expected);
}

TEST(Possibility, AKeySharedByAHundredThousandRows) {
  Table::Rows rows;
  for (int row = 1; row <= 100000; ++row) {
    rows.push_back({0, row});
  }
  const Component crowd = Table(rows).unique().component();
  Kept kept = everything(crowd);
  EXPECT_EQ(sat::drop_impossible(crowd, kept, budget).verdict, Verdict::consistent);
  EXPECT_EQ(kept, everything(crowd));

  const Component agreeing = Table(rows).all_agree().component();
  EXPECT_EQ(sat::drop_impossible(agreeing, kept, budget).verdict, Verdict::consistent);
  EXPECT_EQ(std::ranges::count(kept, 1), 100000);
}

TEST(Possibility, SumsOverTenThousandRows) {
  std::mt19937_64 random(1);
  Table::Rows rows;
  Amount reachable = 0;
  for (int row = 0; row < 10000; ++row) {
    rows.push_back(
        {2 * static_cast<int>(random() % 500), 1000 + 2 * static_cast<int>(random() % 500)});
    reachable += rows.back()[random() % 2];
  }
  const Amount scale = Amount{1} << 90;
  const auto total_is = [&](Amount total) {
    return Table(rows).sum({total * scale, total * scale}, scale).component();
  };
  EXPECT_EQ(verdict_of(total_is(reachable)), Verdict::consistent);
  EXPECT_EQ(verdict_of(total_is(reachable + 1)), Verdict::contradictory);
  EXPECT_EQ(verdict_of(total_is(2 * reachable)), Verdict::contradictory);

  const Component half = Table(Table::Rows(10000, {0, 1})).sum({5000, 5000}).component();
  Kept kept = everything(half);
  EXPECT_EQ(sat::drop_impossible(half, kept, budget).verdict, Verdict::consistent);
  EXPECT_EQ(kept, everything(half));
}

TEST(Possibility, IsUndecidedWhenTheBudgetEnds) {
  EXPECT_EQ(verdict_of(hard_pigeons(), 2000), Verdict::undecided);
}

TEST(Possibility, AnExceptionFromThePollPassesThroughTheSolver) {
  const Component component = hard_pigeons();
  for (int polls : {1, 30, 1000}) {
    const PollScope scope(
        [](void* left) {
          if (--*static_cast<int*>(left) == 0) {
            throw std::bad_alloc();
          }
        },
        &polls);
    EXPECT_THROW(verdict_of(component, INT64_MAX), std::bad_alloc);
    EXPECT_TRUE(RefusalScope::may_refuse());
  }
}

std::vector<Component> contradictory_parts(std::uint64_t seed) {
  std::vector<Component> parts =
      random_components(seed, {.rows = 4, .columns = 2, .alternatives = 2, .constraints = 2});
  std::erase_if(parts, [](const Component& part) { return list_worlds(part).consistent > 0; });
  return parts;
}

// Random problems seldom have two sums over the same cells, so these are made to.
Component random_pairs(std::mt19937_64& random) {
  Problem problem;
  const std::vector<double> weights{1, 1};
  constexpr RowId rows = 5;
  for (RowId row = 0; row < rows; ++row) {
    problem.add_cell(row, 0, weights);
  }
  for (const bool is_quota : {true, false}) {
    const Amount edge = 1 + random() % 2;
    const Bounds bounds{is_quota ? edge : -unbounded, is_quota ? unbounded : edge};
    const RuleId rule =
        problem.add_rule({bounds, Fold::sum, Kind::aggregate, Level::relation, is_quota ? 0U : 1U});
    problem.rule(rule).amounts = {0, 1, 2};
    for (CellId row = 0; row < rows; ++row) {
      const auto group = static_cast<std::uint32_t>(random() % 2);
      const std::vector<Problem::Outcome> outcomes{{0, group, 0},
                                                   {1, group, random() % 4 == 0 ? 2U : 1U}};
      problem.contribute(rule, row, std::span(&row, 1), outcomes);
    }
  }
  return components_of(problem).front();
}

RC_GTEST_PROP(Conflicts, AcrossTwoSums, (std::uint64_t seed)) {
  std::mt19937_64 random(seed);
  const Component pairs = random_pairs(random);
  const bool consistent = list_worlds(pairs).consistent > 0;
  RC_ASSERT((verdict_of(pairs) == Verdict::consistent) == consistent);
  RC_ASSERT(consistent ||
            BindingOracle({pairs}).is_minimal_conflict(relax::first_conflict(pairs, {}).bindings));
}

RC_GTEST_PROP(Conflicts, AreContradictoryAndMinimal, (std::uint64_t seed)) {
  for (std::uint64_t table = 0; table < 4; ++table) {
    for (const Component& part : contradictory_parts(seed * 4 + table)) {
      const BindingOracle oracle({part});
      for (const std::size_t limit : {1, 100}) {
        const std::vector<Conflict> conflicts =
            limit == 1 ? std::vector{relax::first_conflict(part, {})}
                       : relax::list_conflicts(part, {}, limit).conflicts;
        RC_ASSERT(!conflicts.empty() && conflicts.size() <= limit);
        for (const Conflict& conflict : conflicts) {
          RC_ASSERT(conflict.minimal);
          RC_ASSERT(oracle.is_minimal_conflict(conflict.bindings));
        }
      }
    }
  }
}

RC_GTEST_PROP(Relax, ExemptsTheFewestAndKeepsTheMostMass, (std::uint64_t seed)) {
  for (std::uint64_t table = 0; table < 4; ++table) {
    std::vector<Component> parts = contradictory_parts(seed * 4 + table);
    const BindingOracle::Optimum best = BindingOracle(parts).optimum();
    const std::vector<Binding> exempt = relax::relax(parts, {});
    std::set<RowId> rows;
    std::ranges::transform(exempt, std::inserter(rows, rows.end()), &Binding::row);
    RC_ASSERT(rows.erase(no_row) == (best.groups > 0 ? 1U : 0U));
    RC_ASSERT(rows.size() == best.rows);
    double mass = 1;
    for (const Component& part : parts) {
      mass *= list_worlds(part).consistent;
    }
    RC_ASSERT(std::abs(mass - best.mass) < 1e-9);
  }
}

RC_GTEST_PROP(Relax, LeavesAConsistentWorldWithoutABudget, (std::uint64_t seed)) {
  std::vector<Component> parts = random_components(seed, {.rows = 5, .constraints = 5});
  relax::relax(parts, {.sat_budget = 0});
  for (const Component& part : parts) {
    RC_ASSERT(verdict_of(part) == Verdict::consistent);
  }
}

std::vector<RowId> exempt_rows(Table table) {
  std::vector<Component> parts = table.components();
  std::erase_if(parts,
                [](const Component& part) { return verdict_of(part) == Verdict::consistent; });
  std::vector<RowId> rows;
  std::ranges::transform(relax::relax(parts, {}), std::back_inserter(rows), &Binding::row);
  for (const Component& part : parts) {
    EXPECT_EQ(verdict_of(part), Verdict::consistent);
  }
  return rows;
}

TEST(Relax, OneBadRowInALargeGroupCostsThatRow) {
  Table::Rows rows(50000, {0, 1});
  rows[7] = rows[8] = {1};
  rows[31000] = {0};
  EXPECT_EQ(exempt_rows(Table(rows).all_agree()), std::vector<RowId>{31000});
  const Conflict conflict = relax::first_conflict(Table(rows).all_agree().component(), {});
  EXPECT_EQ(conflict.bindings, (std::vector<Binding>{{0, 7}, {0, 31000}}));
}

TEST(Relax, ManyBadRowsInOneGroup) {
  Table::Rows rows;
  for (int row = 0; row < 30000; ++row) {
    rows.push_back({row % 5 < 2 ? 9 : row % 5});
  }
  EXPECT_EQ(exempt_rows(Table(rows).all_agree()).size(), 18000U);
  EXPECT_EQ(exempt_rows(Table(rows).unique()).size(), 30000U - 4);
  EXPECT_EQ(exempt_rows(Table(rows).sum({-unbounded, 6000 * 5})).size(), 18000U);
}

TEST(Relax, RowsThatCanStepAsideAreNotExempted) {
  Table::Rows rows(3000, {7});
  rows.resize(5000, {7, 8});
  std::vector<Component> counted = Table(rows).at_most_per_value(2500).components();
  EXPECT_EQ(relax::relax(counted, {.sat_budget = 0}).size(), 500U);

  for (int row = 0; row < 5000; ++row) {
    rows[row] = {row + 1, row + 2 + row % 7};
  }
  std::vector<Component> summed = Table(rows).sum({-unbounded, 4000 * 4001 / 2}).components();
  summed.front().priors.assign(10000, 0.6);
  for (std::size_t literal = 0; literal < 10000; literal += 2) {
    summed.front().priors[literal] = 0.4;
  }
  EXPECT_EQ(relax::relax(summed, {.sat_budget = 0}).size(), 1000U);
}

TEST(Relax, OfEqualRowsTheLaterOnesGo) {
  EXPECT_EQ(exempt_rows(Table({{5}, {5}, {6}, {5}}).unique()), (std::vector<RowId>{1, 3}));
  EXPECT_EQ(exempt_rows(pigeons(3, 2).unique()), std::vector<RowId>{2});
}

TEST(Relax, AGroupGoesOnlyWhereNoRowHelps) {
  const Table::Rows rows{{3}, {3}, {4}};
  EXPECT_EQ(exempt_rows(Table(rows).sum({6, 6, false, false})), std::vector<RowId>{2});
  EXPECT_EQ(exempt_rows(Table(rows).sum({11, unbounded, false, false})),
            std::vector<RowId>{no_row});
}

TEST(Relax, PigeonholesLoseTheirSurplus) {
  EXPECT_EQ(exempt_rows(pigeons(25, 20).unique()).size(), 5U);
  const Conflict conflict = relax::first_conflict(pigeons(45, 40).unique().component(), {});
  EXPECT_TRUE(conflict.minimal);
  EXPECT_EQ(conflict.bindings.size(), 41U);
}

TEST(Conflicts, ALongChainIsOneConflict) {
  Table::Rows rows{{0}};
  for (int row = 0; row < 1000; ++row) {
    rows.push_back({row, row + 1});
  }
  rows.push_back({1000});
  const Conflict conflict = relax::first_conflict(Table(rows).unique().component(), {});
  EXPECT_TRUE(conflict.minimal);
  EXPECT_EQ(conflict.bindings.size(), rows.size());
  EXPECT_EQ(exempt_rows(Table(rows).unique()).size(), 1U);
}

TEST(Conflicts, SayWhenTheBudgetLeftThemUnshrunk) {
  EXPECT_FALSE(relax::first_conflict(hard_pigeons(), {.sat_budget = 100}).minimal);
}

}  // namespace
}  // namespace ucdb::engine::testing
