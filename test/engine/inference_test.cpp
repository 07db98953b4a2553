// Each exact rung, and the ladder as a whole, against a listing of all worlds.
#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <cmath>
#include <map>
#include <random>

#include "engine/infer/exact/circuit_solver.hpp"
#include "engine/infer/exact/frontier.hpp"
#include "engine/infer/exact/search.hpp"
#include "engine/infer/network/ordering.hpp"
#include "engine/infer/simplify/piecewise_solver.hpp"
#include "engine/infer/simplify/propagate.hpp"
#include "support/all_worlds.hpp"
#include "support/random_problem.hpp"

namespace ucdb::engine::testing {
namespace {

using Maker = std::unique_ptr<Solver> (*)(const Component&);

constexpr double plenty = 1e9;

template <bool search, bool eliminate>
std::unique_ptr<Solver> compiled(const Component& component) {
  Network network(component);
  network.reorder(eliminate ? order_by_elimination(network) : order_by_frontier(network));
  Diagrams diagrams(network);
  Budget budget(plenty);
  RC_ASSERT(diagrams.build_all(budget));
  Circuit circuit = search ? compile_search(network, diagrams, plenty, plenty).value()
                           : compile_frontier(network, diagrams, budget, plenty).value();
  circuit.layout = network.layout;
  return make_circuit_solver(component, std::make_shared<Circuit>(circuit));
}

std::unique_ptr<Solver> by_default(const Component& component) {
  return make_solver(component, {});
}

std::unique_ptr<Solver> simplified(const Component& component) {
  Kept possible = everything(component);
  if (!propagate(component, possible)) {
    return make_contradictory_solver(component);
  }
  Pieces pieces = cut_into_pieces(component, possible);
  return pieces.unchanged ? by_default(component)
                          : make_piecewise_solver(component, possible, pieces, by_default);
}

void check_close(double actual, double expected) {
  RC_ASSERT((actual == 0) == (expected == 0));
  RC_ASSERT(std::abs(actual - expected) <= 1e-9 * std::max(1.0, expected));
}

Kept random_subrelation(const Component& component, std::mt19937_64& random) {
  Kept kept(component.priors.size());
  std::ranges::generate(kept, [&] { return random() % 5 != 0; });
  return kept;
}

void check_evaluate(const Component& component, Solver& solver, double mass, const Kept& kept) {
  const Listing within = list_worlds(component, kept);
  std::vector<double> shares(kept.size(), -1);
  check_close(std::exp(solver.evaluate(kept, {})), within.consistent / mass);
  check_close(std::exp(solver.evaluate(kept, shares)), within.consistent / mass);
  for (const Cell& cell : component.cells) {
    for (std::uint32_t literal = cell.literals.first;
         within.consistent > 0 && literal < cell.literals.end(); ++literal) {
      Kept alone = kept;
      std::ranges::fill(cell.literals.of(alone), 0);
      alone[literal] = 1;
      check_close(shares[literal], kept[literal] != 0 ? within.marginals[literal]
                                                      : list_worlds(component, alone).consistent /
                                                            within.consistent);
    }
  }
}

void check_condition(const Component& component, Solver& solver, double mass, const Kept& kept,
                     RowId row) {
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
  check_close(solver.condition(cells, kept, marginals), within.consistent / mass);
  for (const Cell& cell : component.cells) {
    for (std::uint32_t literal = cell.literals.first;
         within.consistent > 0 && literal < cell.literals.end(); ++literal) {
      check_close(marginals[literal], cell.row == row ? within.marginals[literal] : -1);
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

void check_solver(const Component& component, Solver& solver, std::mt19937_64& random) {
  const Listing all = list_worlds(component);
  const Posterior& posterior = solver.posterior();
  RC_ASSERT(posterior.method == Method::exact);
  check_close(std::exp(posterior.log_mass), all.consistent);
  if (all.consistent == 0) {
    return;
  }
  for (std::size_t literal = 0; literal < all.marginals.size(); ++literal) {
    check_close(posterior.marginals[literal], all.marginals[literal]);
  }
  for (RowId row = 0; row < 2; ++row) {
    const Kept kept = random_subrelation(component, random);
    check_evaluate(component, solver, all.consistent, kept);
    check_condition(component, solver, all.consistent, kept, row);
  }
  const BestWorld best = solver.best_world();
  RC_ASSERT(best.proven);
  check_close(mass_of(component, best.world) / all.best, 1);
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

RC_GTEST_PROP(Exact, Frontier, ()) { check_random_problems(compiled<false, false>); }
RC_GTEST_PROP(Exact, Elimination, ()) { check_random_problems(compiled<false, true>); }
RC_GTEST_PROP(Exact, Search, ()) { check_random_problems(compiled<true, false>); }
RC_GTEST_PROP(Exact, Cached, ()) { check_random_problems(by_default); }
RC_GTEST_PROP(Exact, Simplified, ()) { check_random_problems(simplified); }

}  // namespace
}  // namespace ucdb::engine::testing
