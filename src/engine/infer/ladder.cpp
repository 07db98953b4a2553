// Picks the method for a component: each rung is tried only where the ones before it gave up.
#include "engine/infer/ladder.hpp"

#include <algorithm>
#include <string>

#include "engine/estimate/assignment.hpp"
#include "engine/estimate/belief_solver.hpp"
#include "engine/estimate/estimated_solver.hpp"
#include "engine/estimate/witnesses.hpp"
#include "engine/exact/exact.hpp"
#include "engine/infer/merged_solver.hpp"
#include "engine/infer/mixture.hpp"
#include "engine/infer/parallel_sums.hpp"
#include "engine/infer/set_aside.hpp"
#include "engine/montecarlo/sampling_solver.hpp"
#include "engine/propagate/piecewise_solver.hpp"
#include "engine/propagate/propagate.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/support/error.hpp"
#include "engine/support/stage.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::infer {
namespace {

using SolverPointer = std::unique_ptr<Solver>;

// A sum's formula needs little memory for its steps, so a large one may take many.
double formula_steps(const Component& piece) {
  return std::clamp(static_cast<double>(piece.cells.size()) / 20, 12.0, 48.0);
}

// Gives each piece its share of the progress.
SolverPointer solve_pieces(const Component& whole, Kept possible, propagate::Pieces pieces,
                           const propagate::PieceSolver& solve) {
  double left = 0;
  for (const Component& piece : pieces.components) {
    left += static_cast<double>(piece.priors.size());
  }
  return propagate::make_piecewise_solver(
      whole, std::move(possible), std::move(pieces), [&](const Component& piece) {
        const auto size = static_cast<double>(piece.priors.size());
        const Stage stage(size / std::exchange(left, left - size));
        SolverPointer solver = solve(piece);
        Stage::reach(1);
        return solver;
      });
}

// Of the mass. Infinite where it is unknown.
double error_of(const SolverPointer& solver) {
  return !solver || solver->posterior().method == Method::approximate
             ? HUGE_VAL
             : solver->posterior().log_mass_error;
}

class Ladder {
 public:
  // With `quick_only` it throws GaveUp in place of taking the rungs from SAT on.
  Ladder(const InferenceOptions& options, bool quick_only)
      : options_(options),
        quick_only_(quick_only),
        steps_(static_cast<double>(options.exact_budget) *
               (options.estimator == Estimator::exact ? tuning::insistence : 1)) {}

  SolverPointer solve(const Component& component) {
    if (SolverPointer solver = exact::solve_small(component, steps_)) {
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
    return solve_pieces(component, std::move(possible), std::move(pieces),
                        [&](const Component& piece) { return solve_piece(piece, nullptr); });
  }

 private:
  struct GaveUp : std::exception {};

  // `witness` is null until the SAT solver has looked at the piece.
  SolverPointer solve_piece(const Component& piece, const World* witness) {
    SolverPointer solver = exact::solve_small(piece, steps_);
    return solver ? std::move(solver) : solve_larger(piece, witness);
  }

  SolverPointer solve_larger(const Component& piece, const World* witness) {
    if (SolverPointer solver = solve_by_cases(
            piece, options_, [&](const Component& one) { return solve_if_quick(one); })) {
      return solver;
    }
    if (SolverPointer solver = solve_merged(piece)) {
      return solver;
    }
    const bool crowded =
        options_.estimator != Estimator::exact && estimate::has_crowded_groups(piece);
    if (SolverPointer solver = crowded ? nullptr : solve_quickly(piece)) {
      return solver;
    }
    if (std::optional<Component> merged = merge_parallel_sums(piece)) {
      propagate::Pieces one;
      one.components.push_back(std::move(*merged));
      return solve_pieces(piece, Kept(piece.priors.size(), 1), std::move(one),
                          [&](const Component& same) { return solve(same); });
    }
    if (quick_only_) {
      throw GaveUp();
    }
    if (World known = witness != nullptr ? *witness : estimate::witness_every_value(piece);
        witness != nullptr || !known.empty()) {
      return solve_hard(piece, std::move(known), crowded);
    }
    Kept possible(piece.priors.size(), 1);
    sat::Witness found = sat::drop_impossible(piece, possible, options_.sat_budget);
    if (found.verdict == Verdict::contradictory) {
      return propagate::make_contradictory_solver(piece);
    }
    if (found.verdict == Verdict::undecided || std::ranges::find(possible, 0) == possible.end()) {
      return solve_hard(piece, std::move(found.world), crowded);
    }
    return solve_pieces(piece, possible, propagate::cut_into_pieces(piece, possible),
                        [&](const Component& part) {
                          const World own = propagate::part_of(found.world, piece, possible, part);
                          return solve_piece(part, &own);
                        });
  }

  SolverPointer solve_quickly(const Component& piece) {
    const Stage stage(tuning::quick_share);
    SolverPointer solver =
        exact::solve_exactly(piece, cells_of(piece), steps_, exact::Effort::quick, lacked_memory_);
    return solver ? std::move(solver) : if_memory_allows([&] {
      return estimate::solve_tree(piece, options_, formula_steps(piece) * steps_, make_solver);
    });
  }

  SolverPointer solve_thoroughly(const Component& piece) {
    const Stage stage(tuning::thorough_share);
    return exact::solve_exactly(piece, cells_of(piece), steps_, exact::Effort::thorough,
                                lacked_memory_);
  }

  // A merged piece is worth as much work as the cells that it stands for.
  [[nodiscard]] SolverPointer solve_merged(const Component& piece) const {
    return solve_with_cells_merged(piece, [&](const Component& merged) {
      Ladder ladder = *this;
      ladder.cells_per_cell_ *=
          static_cast<double>(piece.cells.size()) / static_cast<double>(merged.cells.size());
      return ladder.solve(merged);
    });
  }

  [[nodiscard]] std::size_t cells_of(const Component& piece) const {
    return static_cast<std::size_t>(
        std::llround(cells_per_cell_ * static_cast<double>(piece.cells.size())));
  }

  // Crowded groups are beyond the exact rungs, and their estimate is usually as good as any bounds.
  SolverPointer solve_hard(const Component& piece, World witness, bool crowded) {
    if (SolverPointer solver = crowded ? nullptr : solve_thoroughly(piece)) {
      return solver;
    }
    const bool exact_only = options_.estimator == Estimator::exact;
    SolverPointer bounded = crowded ? nullptr : solve_between_bounds(piece, Aside::negligible);
    if (error_of(bounded) <= (exact_only ? 0 : tuning::close_bounds_error)) {
      return bounded;
    }
    if (exact_only) {
      refuse(piece);
    }
    SolverPointer sampled = estimate::estimate(piece, options_, std::move(witness));
    const bool is_vague = error_of(sampled) == HUGE_VAL;
    if (error_of(bounded) == HUGE_VAL &&
        (is_vague || (crowded && error_of(sampled) > tuning::wide_error))) {
      bounded = solve_between_bounds(piece, Aside::whatever_links);
    }
    // Where neither has an error, bounds far from the estimate are most likely wide ones.
    const bool is_rival = bounded && is_vague &&
                          (error_of(bounded) < HUGE_VAL ||
                           std::abs(bounded->posterior().log_mass - sampled->posterior().log_mass) <
                               tuning::near_bounds);
    return is_rival || error_of(bounded) <= tuning::close_bounds_error ? std::move(bounded)
                                                                       : std::move(sampled);
  }

  [[nodiscard]] SolverPointer solve_if_quick(const Component& part) const {
    try {
      return Ladder(options_, true).solve(part);
    } catch (const GaveUp&) {
      return nullptr;
    }
  }

  SolverPointer solve_between_bounds(const Component& piece, Aside aside) {
    const Stage stage(tuning::quick_share);
    const auto exactly = [&](const Component& part) { return solve_if_quick(part); };
    return steps_ <= 0
               ? nullptr
               : if_memory_allows([&] { return solve_without_rare_values(piece, aside, exactly); });
  }

  template <typename Attempt>
  SolverPointer if_memory_allows(const Attempt& attempt) {
    try {
      return attempt();
    } catch (const std::bad_alloc&) {
      lacked_memory_ = true;
      return nullptr;
    }
  }

  [[noreturn]] void refuse(const Component& piece) const {
    throw Error(sqlstate::configuration_limit_exceeded,
                "a component of " + std::to_string(cells_of(piece)) +
                    " linked cells is too tangled for exact inference",
                {},
                std::string("Raise ") +
                    (lacked_memory_ ? "ucdb.memory_limit" : "ucdb.exact_budget") +
                    ", or allow an estimate with estimator => 'auto'.");
  }

  const InferenceOptions& options_;
  bool quick_only_;
  double steps_;
  bool lacked_memory_ = false;
  double cells_per_cell_ = 1;  // Of the table's, on average, in a merged one.
};

}  // namespace

std::unique_ptr<Solver> make_solver(const Component& component, const InferenceOptions& options) {
  if (options.estimator == Estimator::sampling && !component.cells.empty()) {
    return montecarlo::make_sampling_solver(component, options);
  }
  const auto climb = [&](const Component& own) { return Ladder(options, false).solve(own); };
  SolverPointer solver = solve_without_negligible(component, climb);
  return solver ? std::move(solver) : climb(component);
}

}  // namespace ucdb::engine::infer
