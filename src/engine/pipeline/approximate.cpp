#include "engine/pipeline/approximate.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>

#include "engine/choose/part.hpp"
#include "engine/model/judge.hpp"
#include "engine/pipeline/loose_rules.hpp"
#include "engine/pipeline/weigher.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::pipeline {
namespace {

using Parts = std::span<const choose::ScopePart>;

// Chooses and weighs scopes, on any thread.
class Chooser {
 public:
  Chooser(const Problem& problem, const ChoiceOptions& options, const InferenceOptions& inference,
          Approximation& approximation)
      : problem_(problem), options_(options), inference_(inference), out_(approximation) {}

  Summary choose_scope(Parts parts) {
    if (inference_.on_conflict == OnConflict::relax) {
      forget(parts);
    }
    std::map<std::size_t, LoosePieces> loose;  // By part.
    const bool heeds_components =
        options_.scope == QualityScope::component && options_.strategy != Strategy::lossless;
    for (std::size_t part = 0; part < parts.size() && heeds_components; ++part) {
      if (std::optional<LoosePieces> pieces = split_at_loose_rules(parts[part], inference_)) {
        loose.emplace(part, *std::move(pieces));
      }
    }
    if (!loose.empty()) {
      if (const std::optional<Summary> summary = choose_apart(parts, loose)) {
        return *summary;
      }
      forget(parts);
    }
    return choose_together(parts);
  }

 private:
  Summary choose_together(Parts parts) {
    thread_local choose::Choice reused;
    choose::Choice& choice = reused;
    choose::choose(parts, options_, inference_, choice);
    const Summary summary = weigh(problem_, parts, choice, out_, splits_mutex_);
    if (parts.size() > 1) {
      choice = {};
    }
    return summary;
  }

  // Nothing if the loose rules turn out to matter after all.
  std::optional<Summary> choose_apart(Parts parts,
                                      const std::map<std::size_t, LoosePieces>& loose) {
    std::vector<choose::ScopePart> pieces;
    for (std::size_t part = 0; part < parts.size(); ++part) {
      const auto found = loose.find(part);
      if (found == loose.end()) {
        pieces.push_back(parts[part]);
        continue;
      }
      for (std::size_t at = 0; at < found->second.components.size(); ++at) {
        pieces.push_back({&found->second.components[at], found->second.solvers[at].get()});
      }
    }
    Summary summary;
    for (const auto& [first, scope] : scopes_of(pieces)) {
      poll();
      summary += choose_together(scope);
    }
    if (options_.max_rows == 1 && options_.min_retained == 0 && keeps_trade_off()) {
      if (std::optional<Summary> mended = keep_a_consistent_world(parts.front())) {
        return mended;
      }
    }
    for (const auto& [part, own] : loose) {
      if (!account_for(parts[part], own, summary)) {
        return std::nullopt;
      }
    }
    return summary;
  }

  [[nodiscard]] bool keeps_trade_off() const {
    return options_.strategy == Strategy::best || options_.strategy == Strategy::greedy;
  }

  // The pieces may each have dropped what a loose rule needs from any one of them. Then the values
  // of a consistent world that is near the kept ones come back.
  std::optional<Summary> keep_a_consistent_world(const choose::ScopePart& whole) {
    const Component& component = *whole.component;
    const choose::Part part(component, *whole.solver, inference_);
    Kept kept = kept_in(component);
    if (part.witness(kept, part.marginals())) {
      return std::nullopt;
    }
    forget({&whole, 1});
    std::vector<double> preference(kept.size());
    std::ranges::transform(kept, part.marginals(), preference.begin(), std::plus{});
    const sat::Witness witness =
        sat::find_world(component, Kept(kept.size(), 1), preference, inference_.sat_budget);
    if (witness.verdict != Verdict::consistent) {
      return choose_together({&whole, 1});
    }
    for (std::size_t cell = 0; cell < component.cells.size(); ++cell) {
      kept[component.cells[cell].literals.first + witness.world[cell]] = 1;
    }
    const choose::Masses masses = part.measure(kept);
    const choose::Choice choice{.kept = {kept},
                                .log_retained = masses.log_retained,
                                .log_prior = masses.log_prior,
                                .quality_count = 1};
    Summary summary = weigh(problem_, {&whole, 1}, choice, out_, splits_mutex_);
    summary.quality_sum = Summary{.log_mass = part.log_mass(),
                                  .log_retained = masses.log_retained,
                                  .log_prior = masses.log_prior}
                              .quality();
    return summary;
  }

  // As the pieces would be grouped if they were the table's components.
  [[nodiscard]] std::map<std::uint32_t, std::vector<choose::ScopePart>> scopes_of(
      Parts pieces) const {
    DisjointSets sets(pieces.size());
    std::map<RowId, std::uint32_t> piece_of_row;
    for (std::uint32_t piece = 0; piece < pieces.size() && options_.max_rows > 1; ++piece) {
      for (const Cell& cell : pieces[piece].component->cells) {
        sets.unite(piece, piece_of_row.try_emplace(cell.row, piece).first->second);
      }
    }
    std::map<std::uint32_t, std::vector<choose::ScopePart>> scopes;
    for (std::uint32_t piece = 0; piece < pieces.size(); ++piece) {
      scopes[sets.find(piece)].push_back(pieces[piece]);
    }
    return scopes;
  }

  // A loose rule is less certain among the kept worlds than among all, and the figures must say so.
  // False if the strategy promises that no kept world breaks it.
  bool account_for(const choose::ScopePart& whole, const LoosePieces& pieces, Summary& summary) {
    const Component& component = *whole.component;
    const Kept kept = kept_in(component);
    bool at_risk = false;
    for (std::size_t index = 0; index < component.factors.size(); ++index) {
      const Factor& factor = component.factors[index];
      if (pieces.is_loose[index] && can_violate(component, factor, kept)) {
        at_risk = true;
        if (options_.strategy == Strategy::resolve_all ||
            (options_.strategy == Strategy::consistent && component.rule_of(factor).hard())) {
          return false;
        }
      }
    }
    if (!at_risk) {
      return true;
    }
    double log_holds = whole.solver->evaluate(kept, {});
    for (std::size_t at = 0; at < pieces.components.size(); ++at) {
      log_holds -= pieces.solvers[at]->evaluate(kept_in(pieces.components[at]), {});
    }
    summary.log_retained += std::fmin(log_holds, 0);
    summary.changes.can_violate = true;
    // The union of a tuple's rows shows only whether the loss is nil.
    return (options_.max_rows == 1 && options_.min_retained == 0) || log_holds > -1e-9;
  }

  [[nodiscard]] Kept kept_in(const Component& component) const {
    Kept kept;
    for (const Cell& cell : component.cells) {
      const Range literals{problem_.cells()[cell.origin].first, cell.literals.size};
      std::ranges::transform(literals.of(out_.probabilities), std::back_inserter(kept),
                             [](double probability) { return probability > 0; });
    }
    return kept;
  }

  // Undoes an earlier choice.
  void forget(Parts parts) {
    std::unique_lock lock(splits_mutex_, std::defer_lock);
    if (options_.max_rows > 1) {
      lock.lock();
    }
    for (const choose::ScopePart& part : parts) {
      for (const Cell& cell : part.component->cells) {
        std::ranges::copy(cell.literals.of(part.component->priors),
                          &out_.probabilities[problem_.cells()[cell.origin].first]);
        out_.weights[cell.origin] = 1;
        if (lock.owns_lock()) {
          out_.splits.erase(cell.row);
        }
      }
    }
  }

  const Problem& problem_;
  const ChoiceOptions& options_;
  const InferenceOptions& inference_;
  Approximation& out_;
  std::mutex splits_mutex_;
};

Scopes scopes_for(const split::Decomposition& decomposition, const ChoiceOptions& options) {
  if (options.scope == QualityScope::table) {
    return Scopes::whole_table(decomposition);
  }
  return options.max_rows > 1 ? Scopes::sharing_a_tuple(decomposition)
                              : Scopes::each_alone(decomposition);
}

RowId first_row(const Component& component) {
  if (!component.cells.empty()) {
    return component.cells.front().row;
  }
  return component.members.empty() ? no_row : component.members.front().row;
}

}  // namespace

Approximation approximate(const split::Decomposition& decomposition, const ChoiceOptions& options,
                          const InferenceOptions& inference, Progress* progress, bool list_scopes) {
  const Problem& problem = decomposition.problem();
  const Scopes scopes = scopes_for(decomposition, options);
  Approximation approximation;
  approximation.probabilities.assign(problem.priors().begin(), problem.priors().end());
  approximation.weights.assign(problem.cells().size(), 1);
  approximation.scopes.resize(list_scopes ? scopes.size() : 0);
  Chooser chooser(problem, options, inference, approximation);
  const auto visit = [&](std::uint32_t scope, Parts parts, Summary& summary) {
    summary += chooser.choose_scope(parts);
    if (list_scopes) {
      // Relaxing may have taken all the members out of a component without cells.
      RowId row = first_row(*parts.front().component);
      if (row == no_row) {
        Component whole;
        decomposition.extract(scopes.components[scopes.first[scope]], whole);
        row = first_row(whole);
      }
      approximation.scopes[scope] = {row, summary};
    }
  };
  static_cast<Inference&>(approximation) =
      infer_all(decomposition, scopes, inference, visit, progress);
  return approximation;
}

}  // namespace ucdb::engine::pipeline
