// The order in which the methods are tried on a piece. Each runs only while there is no proof.
#include "engine/optimize/best_world.hpp"

#include <algorithm>
#include <new>

#include "engine/model/hard_rules.hpp"
#include "engine/optimize/methods.hpp"
#include "engine/optimize/subproblems.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/sat/sat.hpp"
#include "engine/support/error.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::optimize {
namespace {

// A method that runs out of memory gives way to the next.
template <typename Method>
void attempt(const Incumbent& best, double steps, Budget& charged, Method&& method) {
  if (best.proven()) {
    return;
  }
  Budget own(steps);
  try {
    method(own);
  } catch (const std::bad_alloc&) {
    own.spend(own.left());
  }
  charged.spend(own.spent());
}

void search_directly(const Component& piece, double steps, Incumbent& best, Budget& charged) {
  attempt(best, steps, charged, [&](Budget& budget) {
    if (const std::optional<Choices> choices = choices_of(piece);
        choices && !search_flows(piece, *choices, best, budget)) {
      search_knapsack(piece, *choices, best, budget);
    }
  });
  attempt(best, steps, charged,
          [&](Budget& budget) { eliminate(piece, Elimination::exact, best, budget); });
  if (piece.entries.size() <= tuning::most_entries_for_cores) {
    attempt(best, steps, charged, [&](Budget& budget) { search_cores(piece, best, budget); });
  }
}

class PieceSchedule {
 public:
  PieceSchedule(const Component& piece, const InferenceOptions& options, Incumbent& best)
      : piece_(piece),
        options_(options),
        best_(best),
        steps_(tuning::method_share * sat::budget_of_conflicts(options.sat_budget).limit()) {}

  void run() {
    const World likeliest = preferred_world(piece_, all_, piece_.priors);
    double log_prior = 0;
    for (std::size_t cell = 0; cell < likeliest.size(); ++cell) {
      log_prior += std::log(piece_.priors[piece_.cells[cell].literals.first + likeliest[cell]]);
    }
    best_.learn(piece_, likeliest, log_prior);
    search_directly(piece_, steps_, best_, spent_);
    attempt(best_, steps_, spent_, [&](Budget& budget) {
      generate_constraints(piece_, within(budget, 1), best_, budget);
    });
    attempt(best_, steps_, spent_,
            [&](Budget& budget) { eliminate(piece_, Elimination::bounded, best_, budget); });
    attempt(best_, steps_, spent_, [&](Budget& budget) {
      dive(piece_, within(budget, tuning::neighbourhood_share), best_, budget);
    });
    if (best_.found()) {
      attempt(best_, steps_, spent_, [&](Budget&) { mend_relaxed(); });
    } else if (!best_.proven()) {
      mend_relaxed();
    }
    if (best_.found()) {
      attempt(best_, steps_, spent_, [&](Budget& budget) {
        search_neighbourhoods(piece_, within(budget, tuning::neighbourhood_share), options_.seed,
                              best_, budget);
      });
    }
  }

 private:
  static PieceSearch within(Budget& budget, double share) {
    return [&budget, share](const Component& part, Incumbent& best) {
      search_directly(part, std::min(budget.left(), share * budget.limit()), best, budget);
    };
  }

  // Looks for a consistent world near the best one of a relaxation.
  void mend_relaxed() {
    std::vector<double> preference = piece_.priors;
    for (std::size_t cell = 0; cell < best_.relaxed.size(); ++cell) {
      preference[piece_.cells[cell].literals.first + best_.relaxed[cell]] += 1;
    }
    const std::int64_t conflicts = options_.sat_budget / (best_.found() ? 8 : 1);
    const sat::Witness witness = sat::find_world(piece_, all_, preference, conflicts);
    if (witness.verdict == Verdict::consistent) {
      best_.offer(piece_, witness.world);
    }
  }

  const Component& piece_;
  const InferenceOptions& options_;
  Incumbent& best_;
  double steps_;
  Kept all_ = Kept(piece_.priors.size(), 1);
  Budget spent_{HUGE_VAL};
};

}  // namespace

sat::Witness find_world_by_flow(const Component& component, std::span<const std::uint8_t> kept,
                                std::span<const double> preference) {
  Incumbent best;
  Budget spent(HUGE_VAL);
  attempt(best, static_cast<double>(component.entries.size()), spent, [&](Budget& budget) {
    Component weighted = component;
    std::ranges::transform(kept, preference, weighted.priors.begin(), [](auto flag, double weight) {
      return flag != 0 ? std::max(weight, least_probability) : 0;
    });
    if (const std::optional<Choices> choices = choices_of(weighted)) {
      search_flows(weighted, *choices, best, budget);
    }
  });
  if (best.found()) {
    return {Verdict::consistent, std::move(best.world)};
  }
  return {best.proven() ? Verdict::contradictory : Verdict::undecided, {}};
}

BestWorld find_best_world(const Component& component, const InferenceOptions& options,
                          std::span<const double> marginals) {
  const Kept all(component.priors.size(), 1);
  const World guess =
      preferred_world(component, all, marginals.empty() ? component.priors : marginals);
  Incumbent best = search_pieces(
      component, all, guess,
      [&](const Component& piece, Incumbent& own) { PieceSchedule(piece, options, own).run(); });
  if (!best.found()) {
    throw Error(sqlstate::configuration_limit_exceeded,
                "it is undecided whether a consistent world exists", {}, "Raise ucdb.sat_budget.");
  }
  const double shortfall = best.proven() ? 0 : best.bound - best.log_weight;
  return {std::move(best.world), shortfall};
}

}  // namespace ucdb::engine::optimize
