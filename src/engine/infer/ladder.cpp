// Picks the method for a component: each rung is tried only where the ones before it gave up.
#include <algorithm>

#include "engine/infer/exact/exact.hpp"
#include "engine/infer/simplify/piecewise_solver.hpp"
#include "engine/infer/simplify/propagate.hpp"
#include "engine/infer/solver.hpp"
#include "engine/support/error.hpp"

namespace ucdb::engine {
namespace {

// Where only an exact answer will do, it is worth this many times the usual work.
constexpr double insistence = 16;

class Ladder {
 public:
  explicit Ladder(const InferenceOptions& options)
      : steps_(static_cast<double>(options.exact_budget) *
               (options.estimator == Estimator::exact ? insistence : 1)) {}

  [[nodiscard]] std::unique_ptr<Solver> solve(const Component& component) const {
    if (std::unique_ptr<Solver> solver = solve_small(component, steps_)) {
      return solver;
    }
    Kept possible(component.priors.size(), 1);
    if (!propagate(component, possible)) {
      return make_contradictory_solver(component);
    }
    Pieces pieces = cut_into_pieces(component, possible);
    if (pieces.unchanged) {
      return solve_piece(component);
    }
    return make_piecewise_solver(component, std::move(possible), std::move(pieces),
                                 [&](const Component& piece) {
                                   std::unique_ptr<Solver> solver = solve_small(piece, steps_);
                                   return solver ? std::move(solver) : solve_piece(piece);
                                 });
  }

 private:
  [[nodiscard]] std::unique_ptr<Solver> solve_piece(const Component& piece) const {
    if (std::unique_ptr<Solver> solver = solve_exactly(piece, steps_)) {
      return solver;
    }
    throw Error(sqlstate::configuration_limit_exceeded,
                "a component is too tangled for exact inference", {}, "Raise ucdb.exact_budget.");
  }

  double steps_;
};

}  // namespace

std::unique_ptr<Solver> make_solver(const Component& component, const InferenceOptions& options) {
  return Ladder(options).solve(component);
}

}  // namespace ucdb::engine
