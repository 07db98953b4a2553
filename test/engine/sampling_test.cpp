// Each estimator's interval must cover the exact value about as often as it claims.
#include <gtest/gtest.h>

#include <numeric>

#include "engine/infer/ladder.hpp"
#include "engine/montecarlo/block_sampling.hpp"
#include "engine/montecarlo/sampling_solver.hpp"
#include "support/all_worlds.hpp"
#include "support/random_problem.hpp"
#include "support/table_builder.hpp"

namespace ucdb::engine::testing {
namespace {

constexpr int seeds = 200;
constexpr double stated_error = 0.05;
constexpr double confidence = 0.95;
const montecarlo::SampleLimits limits{montecarlo::hoeffding_samples(stated_error, confidence),
                                      INT64_MAX};

InferenceOptions sampling(std::uint64_t seed) {
  return {.estimator = Estimator::sampling, .seed = seed, .sampling_error = stated_error};
}

class Coverage {
 public:
  void add(double estimate, double error, double exact) {
    ++trials_;
    within_errors_ += std::abs(estimate - exact) <= 1.96 * error ? 1 : 0;
    within_stated_ += std::abs(estimate - exact) <= stated_error ? 1 : 0;
    squared_scores_ += std::pow((estimate - exact) / error, 2);
  }

  // The slack is three standard deviations of a share of 200 trials.
  void expect_covered() const {
    ASSERT_GE(trials_, seeds);
    EXPECT_GE(within_errors_ / trials_, confidence - 0.046);
  }
  void expect_honest_errors() const {
    expect_covered();
    EXPECT_GE(squared_scores_ / trials_, 0.4) << "the errors are much too wide";
  }
  void expect_within_stated_error() const { EXPECT_GE(within_stated_ / trials_, confidence); }

 private:
  double trials_ = 0;
  double within_errors_ = 0;
  double within_stated_ = 0;
  double squared_scores_ = 0;
};

// Of several cells, under hard and soft rules of every fold, and neither tight nor loose.
std::vector<Component> components() {
  std::vector<Component> found;
  for (std::uint64_t seed = 0; found.size() < 5; ++seed) {
    for (Component& component : random_components(seed)) {
      const double mass = list_worlds(component).consistent;
      if (component.cells.size() >= 4 && mass > 0.1 && mass < 0.8) {
        found.push_back(std::move(component));
      }
    }
  }
  return found;
}

// Drops the value that is least or most likely, of those that are possible and not certain.
Kept without_one(const Component& component, bool likeliest) {
  std::vector<double> marginals = list_worlds(component).marginals;
  for (double& marginal : marginals) {
    marginal = marginal > 0 && marginal < 0.99 ? (likeliest ? -marginal : marginal) : 1;
  }
  Kept kept = everything(component);
  kept[std::ranges::min_element(marginals) - marginals.begin()] = 0;
  return kept;
}

TEST(Hoeffding, GivesTheTextbookSizes) {
  EXPECT_EQ(montecarlo::hoeffding_samples(0.01, 0.95), 18445);
  EXPECT_EQ(montecarlo::hoeffding_samples(0.1, 0.9), 150);
}

TEST(SamplingSolver, MarginalsAndMassAreCovered) {
  // Listing its block may settle one component's mass, whose error is then only the floor.
  Coverage all_masses;
  for (const Component& component : components()) {
    const Listing exact = list_worlds(component);
    Coverage marginals;
    Coverage mass;
    for (int seed = 0; seed < seeds; ++seed) {
      const std::unique_ptr<Solver> solver = infer::make_solver(component, sampling(seed));
      const Posterior& posterior = solver->posterior();
      ASSERT_EQ(posterior.method, Method::sampled);
      const double estimate = std::exp(posterior.log_mass);
      mass.add(estimate, estimate * posterior.log_mass_error, exact.consistent);
      all_masses.add(estimate, estimate * posterior.log_mass_error, exact.consistent);
      for (std::size_t literal = 0; literal < exact.marginals.size(); ++literal) {
        ASSERT_EQ(posterior.marginals[literal] == 0, exact.marginals[literal] == 0);
        if (posterior.errors[literal] > 0) {
          marginals.add(posterior.marginals[literal], posterior.errors[literal],
                        exact.marginals[literal]);
        } else {
          ASSERT_NEAR(posterior.marginals[literal], exact.marginals[literal], 1e-12);
        }
      }
    }
    marginals.expect_honest_errors();
    marginals.expect_within_stated_error();
    mass.expect_covered();
    mass.expect_within_stated_error();
  }
  all_masses.expect_honest_errors();
}

TEST(BlockSampling, CoversTheConsistentShareOfASubRelation) {
  Coverage coverage;
  for (const Component& component : components()) {
    const Kept kept = without_one(component, false);
    const Listing exact = list_worlds(component, kept);
    for (int seed = 0; seed < seeds; ++seed) {
      montecarlo::PriorWorlds worlds(component, kept, seed);
      ASSERT_NEAR(std::exp(worlds.log_prior()), exact.prior, 1e-12);
      const montecarlo::Estimate share = montecarlo::consistent_share(worlds, limits);
      coverage.add(share.value, share.error, exact.consistent / exact.prior);
    }
  }
  coverage.expect_honest_errors();
  coverage.expect_within_stated_error();
}

// Disjoint pairs of cells, each pair a term, so that the exact answer has a closed form.
void check_karp_luby(std::uint32_t terms, double chance) {
  Coverage coverage;
  const double exact = -std::expm1(terms * std::log1p(-chance * chance));
  for (int seed = 0; seed < seeds; ++seed) {
    montecarlo::IndependentCells cells(seed);
    std::vector<montecarlo::Conjunction> formula;
    for (std::uint32_t term = 0; term < terms; ++term) {
      const std::vector weights{chance, 1 - chance};
      formula.push_back({{cells.add(weights), 0}, {cells.add(weights), 0}});
    }
    formula.push_back(formula.front());
    const montecarlo::Estimate estimate =
        montecarlo::karp_luby(cells, formula, {limits.samples / 4, INT64_MAX});
    coverage.add(estimate.value, estimate.error, exact);
    ASSERT_NEAR(estimate.value / exact, 1, 0.4);
  }
  coverage.expect_honest_errors();
}

TEST(KarpLuby, CoversALikelyFormula) { check_karp_luby(8, 0.5); }
TEST(KarpLuby, CoversARareFormulaToARelativeError) { check_karp_luby(3, 1e-20); }
TEST(KarpLuby, CoversALongFormula) { check_karp_luby(260, 0.04); }

TEST(KarpLuby, AFormulaWithoutTermsIsFalse) {
  montecarlo::IndependentCells cells(0);
  EXPECT_EQ(montecarlo::karp_luby(cells, {}, limits).value, 0);
}

TEST(SamplingSolver, EstimatesWhatASubRelationKeeps) {
  for (const Component& component : components()) {
    const std::unique_ptr<Solver> solver =
        montecarlo::make_sampling_solver(component, {.estimator = Estimator::sampling});
    for (const bool likeliest : {false, true}) {
      const Kept kept = without_one(component, likeliest);
      const Listing exact = list_worlds(component, kept);
      const double retained = exact.consistent / list_worlds(component).consistent;
      std::vector<double> shares(kept.size());
      std::vector<double> marginals(kept.size());
      std::vector<std::uint32_t> cells(component.cells.size());
      std::iota(cells.begin(), cells.end(), 0U);
      EXPECT_NEAR(std::exp(solver->evaluate(kept, shares)), retained, 0.02);
      EXPECT_NEAR(solver->condition(cells, kept, marginals), retained, 0.02);
      const double tolerance = 0.02 / std::sqrt(retained);
      for (std::size_t literal = 0; literal < kept.size(); ++literal) {
        EXPECT_NEAR(marginals[literal], exact.marginals[literal], tolerance);
        if (kept[literal] != 0) {
          EXPECT_EQ(shares[literal], marginals[literal]);
        } else {
          EXPECT_NEAR(1 / (1 + shares[literal]), retained, 0.02);
        }
      }
    }
    for (const World& world : solver->sample(50, 1)) {
      EXPECT_GT(log_penalty(component, world), log_zero);
    }
  }
}

TEST(SamplingSolver, SaysSoWhereNoSampleIsConsistent) {
  const Component rare = Table(Table::Rows(60, {0, 1})).all_agree().component();
  try {
    infer::make_solver(rare, {.estimator = Estimator::sampling, .sample_budget = 10000});
    FAIL();
  } catch (const Error& error) {
    EXPECT_EQ(error.code(), sqlstate::configuration_limit_exceeded);
    EXPECT_STREQ(error.what(), "no sample is consistent");
  }
  const Component impossible = Table(Table::Rows(3, {0, 1})).unique().component();
  EXPECT_TRUE(infer::make_solver(impossible, sampling(0))->posterior().contradictory());
}

TEST(SamplingSolver, LeavesOutImpossibleValuesWhereTheyCrowdOutTheRest) {
  Table::Rows rows(60, {0, 1});
  rows.push_back({1});
  const Component component = Table(rows).all_agree().component();
  const auto solver =
      infer::make_solver(component, {.estimator = Estimator::sampling, .sample_budget = 10000});
  EXPECT_NEAR(solver->posterior().log_mass, 60 * std::log(0.5), 1e-9);
}

TEST(SamplingSolver, AValueThatNoSampleHasStaysPossible) {
  Component component = Table({{0, 1}, {0, 1}}).all_agree().component();
  component.priors = {1e-9, 1 - 1e-9, 0.5, 0.5};
  const std::unique_ptr<Solver> solver = infer::make_solver(component, sampling(0));
  EXPECT_EQ(solver->posterior().marginals[0], least_probability);
  EXPECT_GT(solver->posterior().errors[0], 1e-9);
}

}  // namespace
}  // namespace ucdb::engine::testing
