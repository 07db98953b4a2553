// Each exact rung, and the ladder as a whole, against a listing of all worlds.
#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <cmath>
#include <mutex>
#include <random>
#include <thread>

#include "engine/estimate/belief_solver.hpp"
#include "engine/estimate/particle_filter.hpp"
#include "engine/exact/circuit_solver.hpp"
#include "engine/exact/component_caching.hpp"
#include "engine/exact/elimination_solver.hpp"
#include "engine/exact/junction_tree.hpp"
#include "engine/infer/ladder.hpp"
#include "engine/network/ordering.hpp"
#include "engine/propagate/piecewise_solver.hpp"
#include "engine/propagate/propagate.hpp"
#include "engine/support/parallel.hpp"
#include "support/all_worlds.hpp"
#include "support/random_problem.hpp"

namespace ucdb::engine::testing {
namespace {

using Maker = std::unique_ptr<Solver> (*)(const Component&);

constexpr double plenty = 1e9;

template <bool search, bool eliminate>
std::unique_ptr<Solver> compiled(const Component& component) {
  network::Network network(component);
  network.reorder(eliminate ? network::order_by_elimination(network)
                            : network::order_by_separation(network));
  network::Diagrams diagrams(network);
  Budget budget(plenty);
  RC_ASSERT(diagrams.build_all(budget));
  exact::Circuit circuit =
      search ? exact::compile_search(network, diagrams, plenty, plenty).value()
             : exact::compile_junction_tree(network, diagrams, budget, plenty).value();
  circuit.layout = network.layout;
  return exact::make_circuit_solver(component, std::make_shared<exact::Circuit>(circuit));
}

std::unique_ptr<Solver> eliminated(const Component& component) {
  network::Network network(component);
  network.reorder(network::order_by_separation(network));
  network::Diagrams diagrams(network);
  Budget budget(plenty);
  RC_ASSERT(diagrams.build_all(budget));
  std::unique_ptr<Solver> solver =
      exact::solve_by_elimination(component, network, diagrams, plenty, budget);
  RC_PRE(solver != nullptr);
  return solver;
}

std::unique_ptr<Solver> by_default(const Component& component) {
  return infer::make_solver(component, {});
}

std::unique_ptr<Solver> simplified(const Component& component) {
  Kept possible = everything(component);
  if (!propagate::propagate(component, possible)) {
    return propagate::make_contradictory_solver(component);
  }
  propagate::Pieces pieces = propagate::cut_into_pieces(component, possible);
  return pieces.unchanged
             ? by_default(component)
             : propagate::make_piecewise_solver(component, possible, pieces, by_default);
}

// A sum's formula leaves rounding noise where the true number is 0, and only estimates what a
// dropped value would add.
enum class Rigour : std::uint8_t { strict, rounded };

void check_close(double actual, double expected, Rigour rigour = Rigour::strict) {
  const bool zeros_agree = actual == 0 ? expected == 0 : expected != 0 || rigour == Rigour::rounded;
  RC_ASSERT(zeros_agree);
  RC_ASSERT(std::abs(actual - expected) <= 1e-9 * std::max(1.0, expected));
}

Kept random_subrelation(const Component& component, std::mt19937_64& random) {
  Kept kept(component.priors.size());
  std::ranges::generate(kept, [&] { return random() % 5 != 0; });
  return kept;
}

bool has_sum(const Component& component) {
  return std::ranges::any_of(component.rules, [](const Rule& rule) {
    return rule.fold == Fold::sum || rule.fold == Fold::distinct;
  });
}

void check_evaluate(const Component& component, Solver& solver, double mass, const Kept& kept,
                    Rigour rigour) {
  const Listing within = list_worlds(component, kept);
  std::vector<double> shares(kept.size(), -1);
  check_close(std::exp(solver.evaluate(kept, {})), within.consistent / mass);
  check_close(std::exp(solver.evaluate(kept, shares)), within.consistent / mass, rigour);
  for (const Cell& cell : component.cells) {
    for (std::uint32_t literal = cell.literals.first;
         within.consistent > 0 && literal < cell.literals.end(); ++literal) {
      if (kept[literal] == 0 && rigour == Rigour::rounded && has_sum(component)) {
        continue;
      }
      Kept alone = kept;
      std::ranges::fill(cell.literals.of(alone), 0);
      alone[literal] = 1;
      check_close(shares[literal],
                  kept[literal] != 0 ? within.marginals[literal]
                                     : list_worlds(component, alone).consistent / within.consistent,
                  rigour);
    }
  }
}

void check_condition(const Component& component, Solver& solver, double mass, const Kept& kept,
                     RowId row, Rigour rigour) {
  std::vector<std::uint32_t> cells;
  Kept row_only = everything(component);
  for (std::uint32_t cell = 0; cell < component.cells.size(); ++cell) {
    if (const Range literals = component.cells[cell].literals; component.cells[cell].row == row) {
      cells.push_back(cell);
      std::ranges::copy(literals.of(kept), &row_only[literals.first]);
    }
  }
  const Listing within = list_worlds(component, row_only);
  std::vector<double> marginals(kept.size(), -1);
  check_close(solver.condition(cells, kept, marginals), within.consistent / mass, rigour);
  for (const Cell& cell : component.cells) {
    for (std::uint32_t literal = cell.literals.first;
         within.consistent > 0 && literal < cell.literals.end(); ++literal) {
      check_close(marginals[literal], cell.row == row ? within.marginals[literal] : -1, rigour);
    }
  }
}

double mass_of(const Component& component, const World& world) {
  double mass = std::exp(log_penalty(component, world));
  for (std::size_t cell = 0; cell < world.size(); ++cell) {
    mass *= component.priors[component.cells[cell].literals.first + world[cell]];
  }
  return mass;
}

void check_solver(const Component& component, Solver& solver, std::mt19937_64& random,
                  Rigour rigour = Rigour::strict) {
  const Listing all = list_worlds(component);
  const Posterior& posterior = solver.posterior();
  RC_ASSERT(posterior.method == Method::exact);
  check_close(std::exp(posterior.log_mass), all.consistent, rigour);
  if (all.consistent == 0) {
    return;
  }
  for (std::size_t literal = 0; literal < all.marginals.size(); ++literal) {
    check_close(posterior.marginals[literal], all.marginals[literal], rigour);
  }
  for (RowId row = 0; row < 2; ++row) {
    const Kept kept = random_subrelation(component, random);
    check_evaluate(component, solver, all.consistent, kept, rigour);
    check_condition(component, solver, all.consistent, kept, row, rigour);
  }
  const std::optional<World> best = solver.heaviest_world();
  RC_ASSERT(best || rigour == Rigour::rounded);
  if (best) {
    check_close(mass_of(component, *best) / all.best, 1, rigour);
  }
  for (const World& world : solver.sample(5, random())) {
    RC_ASSERT(mass_of(component, world) > 0);
  }
}

void check_random_problems(Maker make) {
  std::mt19937_64 random(*rc::gen::resize(100, rc::gen::arbitrary<std::uint64_t>()));
  const ProblemShape shape{.rows = *rc::gen::inRange(2U, 6U),
                           .constraints = *rc::gen::inRange(1U, 5U)};
  for (int round = 0; round < 10; ++round) {
    for (const Component& component : random_components(random(), shape)) {
      check_solver(component, *make(component), random);
    }
  }
}

// Forces the formulas onto groups of every size.
RC_GTEST_PROP(Exact, TreeOfFormulas, ()) {
  std::mt19937_64 random(*rc::gen::resize(100, rc::gen::arbitrary<std::uint64_t>()));
  for (int round = 0; round < 20; ++round) {
    for (const Component& component : random_components(random(), {.rows = 5, .constraints = 2})) {
      estimate::BeliefSolver solver(component, {}, plenty, infer::make_solver, round % 2);
      if (solver.posterior().method == Method::exact) {
        check_solver(component, solver, random, Rigour::rounded);
      }
    }
  }
}

// With room for every world, the particle filter leaves nothing to chance, whatever the beliefs.
RC_GTEST_PROP(Sampling, ListsSmallComponentsExactly, ()) {
  std::mt19937_64 random(*rc::gen::resize(100, rc::gen::arbitrary<std::uint64_t>()));
  for (int round = 0; round < 10; ++round) {
    for (const Component& component : random_components(random(), {.rows = 3})) {
      estimate::FactorGraph graph(component);
      estimate::Beliefs beliefs(graph, estimate::Weights(component, graph.network(), {}));
      beliefs.sweep_loops(round);
      const estimate::Estimate sampled =
          estimate::ParticleFilter(component, graph, beliefs).estimate({plenty, 0, 1});
      const Listing all = list_worlds(component);
      RC_ASSERT(sampled.least_error == 0);
      check_close(std::exp(sampled.log_mass), all.consistent);
      for (std::size_t literal = 0; all.consistent > 0 && literal < all.marginals.size();
           ++literal) {
        check_close(sampled.marginals[literal], all.marginals[literal]);
      }
    }
  }
}

TEST(Threads, NestedCallsKeepToOneLimit) {
  constexpr unsigned limit = 3;
  std::mutex mutex;
  unsigned working = 0;
  unsigned most = 0;
  const auto count = [&](int change) {
    const std::scoped_lock lock(mutex);
    most = std::max(most, working += change);
  };
  parallel_for(4, limit, [&](std::size_t, unsigned) {
    parallel_for(6, limit, [&](std::size_t, unsigned) {
      count(1);
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
      count(-1);
    });
  });
  EXPECT_LE(most, limit);
}

RC_GTEST_PROP(Exact, JunctionTree, ()) { check_random_problems(compiled<false, false>); }
RC_GTEST_PROP(Exact, Elimination, ()) { check_random_problems(compiled<false, true>); }
RC_GTEST_PROP(Exact, Search, ()) { check_random_problems(compiled<true, false>); }
RC_GTEST_PROP(Exact, DenseTables, ()) { check_random_problems(eliminated); }
RC_GTEST_PROP(Exact, Cached, ()) { check_random_problems(by_default); }
RC_GTEST_PROP(Exact, Simplified, ()) { check_random_problems(simplified); }

}  // namespace
}  // namespace ucdb::engine::testing
