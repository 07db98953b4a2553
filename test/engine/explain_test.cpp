// Explanations, violations and graphs, against a listing of all worlds.
#include "engine/explain/explain.hpp"

#include <gtest/gtest.h>

#include "engine/explain/graph.hpp"
#include "engine/explain/violations.hpp"
#include "engine/explain/wording.hpp"
#include "support/random_problem.hpp"
#include "support/table_worlds.hpp"

namespace ucdb::engine::testing {
namespace {

using explain::Fate;

constexpr double tolerance = 1e-9;
constexpr ProblemShape shape{.rows = 3};
constexpr RowId row = 1;

// Whether these constraints, on the row and just the others that they name, rule the literal out.
bool rule_out(const std::vector<explain::Cause>& causes, std::uint32_t literal,
              const Problem& problem) {
  std::vector<Binding> unnamed;
  for (const explain::Cause& cause : causes) {
    for (RowId other = 0; other < shape.rows; ++other) {
      if (other != row && std::ranges::count(cause.rows, other) == 0) {
        unnamed.push_back({cause.constraint, other});
      }
    }
  }
  const TableWorlds worlds(problem, unnamed);
  return std::ranges::all_of(worlds.worlds, [&](const TableWorlds::Listed& world) {
    return !world.literals.contains(literal) ||
           std::ranges::any_of(world.violated, [&](const auto& violation) {
             return violation.second == 0 && std::ranges::count(causes, violation.first.first,
                                                                &explain::Cause::constraint) > 0;
           });
  });
}

void expect_fate(const explain::Explanation& one, const TableWorlds& worlds) {
  const double truth = worlds.marginal(one.literal);
  EXPECT_NEAR(one.posterior, truth, tolerance);
  switch (one.fate) {
    case Fate::unconstrained:
    case Fate::unmoved:
      EXPECT_NEAR(truth, one.prior, tolerance);
      break;
    case Fate::impossible:
      EXPECT_TRUE(rule_out(one.causes, one.literal, worlds.problem()));
      break;
    case Fate::less_likely:
      EXPECT_TRUE(0 < truth && truth < one.prior);
      break;
    case Fate::more_likely:
      EXPECT_TRUE(one.prior < truth && truth < 1);
      break;
    case Fate::certain:
      EXPECT_EQ(truth, 1);
  }
}

TEST(Explain, EachFateIsTrueAndAnImpossibleValueHasItsProof) {
  std::set<Fate> seen;
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    RandomProblem random(seed, shape);
    const TableWorlds worlds(random.problem);
    const explain::RowFocus focus =
        explain::focus_on_row(split::Decomposition(random.problem), row, {});
    ASSERT_EQ(focus.conflict.has_value(), worlds.mass == 0);
    if (worlds.mass > 0) {
      for (const auto& one : explain::explain_row(random.problem, focus, {}, {})) {
        EXPECT_EQ(random.problem.cells()[one.cell].row, row);
        expect_fate(one, worlds);
        seen.insert(one.fate);
      }
    }
  }
  EXPECT_EQ(seen.size(), 6U);
}

TEST(Violations, AreEachViolableInstanceWithItsPriorChance) {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    RandomProblem random(seed, shape);
    const TableWorlds worlds(random.problem);
    std::map<TableWorlds::Instance, double> chances;
    for (const TableWorlds::Listed& world : worlds.worlds) {
      for (const auto& [instance, penalty] : world.violated) {
        chances[instance] += world.prior;
      }
    }
    // Adding the constraint's number keeps each one's chances together.
    std::multiset<double> expected;
    for (const auto& [instance, chance] : chances) {
      expected.insert(2 * instance.first + chance);
    }
    std::multiset<double> found;
    for (const explain::Violation& violation : explain::list_violations(random.problem, {})) {
      found.insert(2 * violation.constraint + violation.probability);
    }
    EXPECT_TRUE(std::ranges::equal(found, expected, [](double left, double right) {
      return std::abs(left - right) < tolerance;
    }));
  }
}

// Row 1 may have the seat that row 0 is sure of.
class TakenSeat : public ::testing::Test {
 protected:
  TakenSeat() {
    const CellId seat = problem.add_cell(row, 0, std::vector{0.25, 0.75});
    const RuleId rule = problem.add_rule({{.highest = 1}, Fold::sum, Kind::unique});
    problem.rule(rule).amounts = {1};
    problem.contribute(rule, 0, {}, std::vector<Problem::Outcome>{{0, 0, 0}});
    problem.contribute(rule, row, {&seat, 1}, std::vector<Problem::Outcome>{{0, 0, 0}, {1, 1, 0}});
    focus = explain::focus_on_row(split::Decomposition(problem), row, {});
  }

  Problem problem;
  explain::RowFocus focus;
  explain::Names names{[](auto) { return "one_each"; },
                       [](RowId number) { return std::to_string(number); },
                       [](auto, auto) { return "seat"; },
                       [](auto literal) { return literal == 0 ? "1\"A\\&\n" : "1B"; }};
};

TEST_F(TakenSeat, IsPutInWords) {
  const auto explanations = explain::explain_row(problem, focus, {}, {});
  ASSERT_EQ(explanations.size(), 2U);
  EXPECT_EQ(explain::in_words(explanations[0], {}, names),
            R"(Impossible: it breaks "one_each" (with row 0).)");
  EXPECT_EQ(explain::in_words(explanations[1], {}, names),
            R"(Certain: every other value is ruled out by "one_each" (with row 0).)");
}

TEST_F(TakenSeat, IsDrawnWithItsTextEscaped) {
  const std::string dot = explain::conflict_graph(problem, focus, names);
  for (const char* part : {R"(v0 [label="seat = 1\"A\\&amp; \n25% to 0%", color=red)",
                           R"(v1 [label="seat = 1B\n75% to 100%"])", "r0 -- c0;", "v0 -- c0;"}) {
    EXPECT_NE(dot.find(part), std::string::npos) << part << " in " << dot;
  }
  EXPECT_EQ(dot.find("v1 --"), std::string::npos);
}

TEST(Percent, NeverRoundsToImpossibleOrCertain) {
  EXPECT_EQ(explain::percent(0.125), "12.5%");
  EXPECT_EQ(explain::percent(1e-300), "under 0.01%");
  EXPECT_EQ(explain::percent(0.9996), "99.96%");
  EXPECT_EQ(explain::percent(1 - 1e-12), "over 99.99%");
}

}  // namespace
}  // namespace ucdb::engine::testing
