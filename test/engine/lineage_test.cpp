// The probabilities of random formulas over a conditioned table, against a listing of its worlds.
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "engine/lineage/answers.hpp"
#include "engine/lineage/joint.hpp"
#include "support/random_problem.hpp"
#include "support/table_worlds.hpp"

namespace ucdb::engine::testing {
namespace {

constexpr std::uint32_t answers = 8;

// Cells are named in order, so the lineage numbers its literals as the problem does.
struct RandomQuery {
  RandomQuery(const Problem& problem, std::uint64_t seed) : formulas(answers) {
    for (CellId id = 0; id < problem.cells().size(); ++id) {
      const Problem::Cell& cell = problem.cells()[id];
      lineage.variables.push_back({id, 0, id});
      for (std::uint32_t value = 0; value < cell.size; ++value) {
        lineage.literals.push_back({id, value, problem.priors()[cell.first + value]});
      }
    }
    std::mt19937_64 random(seed);
    for (std::uint32_t answer = 0; answer < answers; ++answer) {
      while (formulas[answer].size() <= answer) {
        lineage::Derivation derivation(1 + random() % 3);
        std::ranges::generate(derivation, [&] { return random() % lineage.literals.size(); });
        if (lineage::Derivation normal = derivation; lineage.normalize(normal)) {
          lineage.add(answer, normal);
          formulas[answer].push_back(derivation);
        }
      }
    }
    lineage.finish();
  }

  [[nodiscard]] double truth(std::uint32_t answer, const TableWorlds& worlds) const {
    return worlds.posterior([&](const TableWorlds::Listed& world) {
      return std::ranges::any_of(formulas[answer], [&](const lineage::Derivation& derivation) {
        return std::ranges::all_of(derivation,
                                   [&](auto one) { return world.literals.contains(one); });
      });
    });
  }

  lineage::Lineage lineage;
  std::vector<lineage::Formula> formulas;
};

// Calls check(lineage, posteriors, answer, truth).
template <typename Check>
void for_answers(std::uint64_t seeds, const InferenceOptions& options, Check check) {
  for (std::uint64_t seed = 0; seed < seeds && !::testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    RandomProblem random(seed, {.constraints = static_cast<std::uint32_t>(seed % 3)});
    if (random.problem.cells().empty()) {
      continue;
    }
    const TableWorlds worlds(random.problem);
    const split::Decomposition parts(random.problem);
    RandomQuery query(random.problem, seed);
    lineage::Posteriors posteriors(options);
    if (worlds.mass == 0) {
      EXPECT_THROW(posteriors.condition(0, parts, query.lineage), Contradiction);
      continue;
    }
    posteriors.condition(0, parts, query.lineage);
    for (std::uint32_t answer = 0; answer < answers; ++answer) {
      check(query.lineage, posteriors, answer, query.truth(answer, worlds));
    }
  }
}

TEST(Lineage, SmallAnswersAreExactAndZeroOnlyIfImpossible) {
  const InferenceOptions options;
  int impossible = 0;
  for_answers(150, options, [&](auto& lineage, auto& posteriors, auto answer, double truth) {
    const lineage::Chance chance = lineage::AnswerChances(lineage, posteriors, options).of(answer);
    EXPECT_NEAR(chance.probability, truth, 1e-9);
    EXPECT_EQ(chance.probability == 0, truth == 0);
    EXPECT_EQ(chance.error, 0);
    impossible += truth == 0 ? 1 : 0;
  });
  EXPECT_GT(impossible, 3);
}

// Small formulas never get this far by themselves.
TEST(Lineage, SolvingAgainWithTheFormulaIsExact) {
  for_answers(100, {}, [](auto& lineage, auto& posteriors, auto answer, double truth) {
    lineage::Formula formula = lineage.formula(answer);
    lineage::simplify(formula);
    if (!formula.empty()) {
      EXPECT_NEAR(lineage::solve_with_formula(lineage, posteriors, formula, {}).value_or(-1), truth,
                  1e-9);
    }
  });
}

TEST(Lineage, SampledAnswersLieWithinTheirErrors) {
  const InferenceOptions options{.estimator = Estimator::sampling, .sampling_error = 0.04};
  double count = 0;
  double covered = 0;
  for_answers(45, options, [&](auto& lineage, auto& posteriors, auto answer, double truth) {
    const lineage::Chance chance = lineage::AnswerChances(lineage, posteriors, options).of(answer);
    EXPECT_NEAR(chance.probability, truth, 1e-9 + 5 * chance.error);
    EXPECT_EQ(chance.probability == 0, truth == 0);
    ++count;
    covered += std::abs(chance.probability - truth) <= 1e-9 + 2 * chance.error ? 1 : 0;
  });
  EXPECT_GT(count, 200);
  EXPECT_GT(covered / count, 0.9);
}

// Some two neighbours in a row of rare events both happen.
TEST(Lineage, ARareAnswerKeepsItsDigits) {
  constexpr std::uint32_t events = 200;
  constexpr double rare = 1e-20;
  lineage::Lineage lineage;
  for (std::uint32_t event = 0; event < events; ++event) {
    lineage.variables.push_back({event});
    lineage.literals.push_back({event, 0, rare});
    if (event > 0) {
      lineage.add(0, lineage::Derivation{event - 1, event});
    }
  }
  lineage.finish();
  const InferenceOptions options;
  lineage::Posteriors posteriors(options);
  const lineage::Chance chance = lineage::AnswerChances(lineage, posteriors, options).of(0);
  EXPECT_NEAR(chance.probability / (rare * rare), events - 1, 1e-9);
  EXPECT_EQ(chance.error, 0);
}

}  // namespace
}  // namespace ucdb::engine::testing
