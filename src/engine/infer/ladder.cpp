// Picks the method for a component: each rung is tried only where the ones before it gave up.
#include "engine/infer/ladder.hpp"

#include <algorithm>
#include <string>

#include "engine/estimate/belief_solver.hpp"
#include "engine/exact/exact.hpp"
#include "engine/montecarlo/sampling_solver.hpp"
#include "engine/propagate/negligible.hpp"
#include "engine/propagate/piecewise_solver.hpp"
#include "engine/propagate/propagate.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/support/error.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::infer {
namespace {

// A sum's formula needs no memory for its steps, so a large one may take many.
double formula_steps(const Component& piece) {
  return std::clamp(static_cast<double>(piece.cells.size()) / 20, 12.0, 48.0);
}

class Ladder {
 public:
  explicit Ladder(const InferenceOptions& options)
      : options_(options),
        steps_(static_cast<double>(options.exact_budget) *
               (options.estimator == Estimator::exact ? tuning::insistence : 1)) {}

  [[nodiscard]] std::unique_ptr<Solver> solve(const Component& component) const {
    if (std::unique_ptr<Solver> solver = exact::solve_small(component, steps_)) {
      return solver;
    }
    Kept possible(component.priors.size(), 1);
    if (!propagate::propagate(component, possible)) {
      return propagate::make_contradictory_solver(component);
    }
    propagate::Pieces pieces = propagate::cut_into_pieces(component, possible);
    if (pieces.unchanged) {
      return solve_larger(component, nullptr);
    }
    return propagate::make_piecewise_solver(
        component, std::move(possible), std::move(pieces),
        [&](const Component& piece) { return solve_piece(piece, nullptr); });
  }

 private:
  // `witness` is null until the SAT solver has looked at the piece.
  [[nodiscard]] std::unique_ptr<Solver> solve_piece(const Component& piece,
                                                    const World* witness) const {
    if (auto solver = exact::solve_small(piece, steps_)) {
      return solver;
    }
    return solve_larger(piece, witness);
  }

  [[nodiscard]] std::unique_ptr<Solver> solve_larger(const Component& piece,
                                                     const World* witness) const {
    if (auto solver = exact::solve_exactly(piece, steps_, exact::Effort::quick)) {
      return solver;
    }
    auto graph = std::make_unique<estimate::FactorGraph>(piece);
    if (auto solver = estimate::solve_tree(piece, graph, options_, formula_steps(piece) * steps_,
                                           make_solver)) {
      return solver;
    }
    if (witness != nullptr) {
      return solve_hard(piece, std::move(graph), *witness);
    }

    Kept possible(piece.priors.size(), 1);
    sat::Witness found = sat::drop_impossible(piece, possible, options_.sat_budget);
    if (found.verdict == Verdict::contradictory) {
      return propagate::make_contradictory_solver(piece);
    }
    if (found.verdict == Verdict::undecided || std::ranges::find(possible, 0) == possible.end()) {
      return solve_hard(piece, std::move(graph), std::move(found.world));
    }
    graph.reset();
    return propagate::make_piecewise_solver(
        piece, possible, propagate::cut_into_pieces(piece, possible), [&](const Component& part) {
          const World own = part_of(found.world, piece, possible, part);
          return solve_piece(part, &own);
        });
  }

  static World part_of(const World& world, const Component& whole, const Kept& possible,
                       const Component& part) {
    World own;
    for (const Cell& cell : part.cells) {
      const auto before = whole.cells[cell.origin].literals.of(possible).first(world[cell.origin]);
      own.push_back(static_cast<std::uint32_t>(std::ranges::count(before, 1)));
    }
    return own;
  }

  [[nodiscard]] std::unique_ptr<Solver> solve_hard(const Component& piece,
                                                   std::unique_ptr<estimate::FactorGraph> graph,
                                                   World witness) const {
    if (std::unique_ptr<Solver> solver =
            exact::solve_exactly(piece, steps_, exact::Effort::thorough)) {
      return solver;
    }
    if (options_.estimator == Estimator::exact) {
      throw Error(sqlstate::configuration_limit_exceeded,
                  "a component of " + std::to_string(piece.cells.size()) +
                      " linked cells is too tangled for exact inference",
                  {}, "Raise ucdb.exact_budget, or allow an estimate with estimator => 'auto'.");
    }
    return estimate::estimate(piece, std::move(graph), options_, std::move(witness), make_solver);
  }

  const InferenceOptions& options_;
  double steps_;
};

}  // namespace

std::unique_ptr<Solver> make_solver(const Component& component, const InferenceOptions& options) {
  if (options.estimator == Estimator::sampling && !component.cells.empty()) {
    return montecarlo::make_sampling_solver(component, options);
  }
  if (std::unique_ptr<Solver> solver = propagate::solve_without_negligible(
          component, [&](const Component& piece) { return make_solver(piece, options); })) {
    return solver;
  }
  return Ladder(options).solve(component);
}

}  // namespace ucdb::engine::infer
