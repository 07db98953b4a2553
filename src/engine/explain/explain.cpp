#include "engine/explain/explain.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "engine/explain/attribution.hpp"
#include "engine/split/forbid.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::explain {
namespace {

constexpr double unmoved_within = 1e-9;

// One cause per constraint, in the order given.
std::vector<Cause> merged(const std::vector<Cause>& causes) {
  std::vector<Cause> result;
  std::map<std::uint32_t, std::set<RowId>> rows;
  for (const Cause& cause : causes) {
    poll();
    if (!rows.contains(cause.constraint)) {
      result.push_back({cause.constraint, {}});
    }
    rows[cause.constraint].insert(cause.rows.begin(), cause.rows.end());
  }
  for (Cause& cause : result) {
    cause.rows.assign(rows[cause.constraint].begin(), rows[cause.constraint].end());
  }
  return result;
}

// The other rows of the constraint's groups that can fall short, and in which this row can be.
std::vector<RowId> group_mates(const Component& component, std::uint32_t constraint, RowId row) {
  std::vector<RowId> mates;
  for (const Factor& factor : component.factors) {
    const std::span<const Member> members = component.members_of(factor);
    const Rule& rule = component.rule_of(factor);
    if (rule.constraint == constraint && (rule.bounds.lowest > -unbounded || rule.bounds.negated) &&
        std::ranges::count(members, row, &Member::row) > 0) {
      std::ranges::transform(members, std::back_inserter(mates), &Member::row);
    }
  }
  std::erase_if(mates, [&](RowId mate) { return mate == row || mate == no_row; });
  return mates;
}

// The conflict that arises once the cell is made to take the value.
std::vector<Cause> proof_against(Component component, std::uint32_t cell, std::uint32_t value,
                                 const InferenceOptions& options) {
  const RowId row = component.cells[cell].row;
  std::vector<std::uint32_t> others = counting(component.cells[cell].literals.size);
  std::erase(others, value);
  split::forbid(component, {.constraint = no_index}, {&cell, 1}, others);

  const Conflict conflict = relax::first_conflict(component, options);
  std::vector<Cause> causes;
  for (const Binding& binding : conflict.bindings) {
    if (binding.constraint != no_index) {
      causes.push_back({binding.constraint, {}});
      if (binding.row != row && binding.row != no_row) {
        causes.back().rows.push_back(binding.row);
      }
    }
  }
  causes = merged(causes);
  // A conflict leaves out rows whose exemption would not help, though their number is the reason.
  for (Cause& cause : causes) {
    if (cause.rows.empty()) {
      cause = merged({{cause.constraint, group_mates(component, cause.constraint, row)}}).front();
    }
  }
  return causes;
}

class PartExplainer {
 public:
  PartExplainer(const RowFocus::Part& part, RowId row, const ChoiceOptions& choice,
                const InferenceOptions& options)
      : component_(part.bound),
        posterior_(part.solver->posterior()),
        options_(options),
        attributions_(attributions_for(component_, posterior_, row)) {
    const choose::ScopePart scope{&component_, part.solver.get()};
    choose::choose(std::span(&scope, 1), choice, options, choice_);
  }

  // `explanations` are those of the cell's literals, and hold their priors.
  void explain(std::uint32_t cell, std::span<Explanation> explanations) {
    const Range literals = component_.cells[cell].literals;
    const auto impossible = std::ranges::count(literals.of(posterior_.marginals), 0.0);
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      poll();
      const std::uint32_t literal = literals.first + value;
      Explanation& one = explanations[value];
      one.posterior = posterior_.marginals[literal];
      one.error = posterior_.errors.empty() ? 0 : posterior_.errors[literal];
      one.kept = choice_.kept.front()[literal] != 0;
      one.fate = fate_of(one, impossible + 1 == literals.size);
      one.estimated = posterior_.method != Method::exact && one.fate != Fate::impossible &&
                      one.fate != Fate::certain;
      if (one.fate == Fate::impossible && searched_ < tuning::most_entries_searched) {
        searched_ += component_.entries.size() + component_.priors.size();
        one.causes = proof_against(component_, cell, value, options_);
      } else if (one.fate == Fate::impossible || one.fate == Fate::less_likely) {
        one.causes = causes_against({literal, 1});
      }
    }
    explain_gains(literals, explanations);
  }

 private:
  static Fate fate_of(const Explanation& one, bool is_only_one) {
    if (one.posterior == 0 || is_only_one) {
      return one.posterior == 0 ? Fate::impossible : Fate::certain;
    }
    const double change = one.posterior - one.prior;
    const double noise = std::isnan(one.error) ? 0 : 2 * one.error;
    if (std::abs(change) <= std::max(noise, unmoved_within * one.prior)) {
      return Fate::unmoved;
    }
    return change < 0 ? Fate::less_likely : Fate::more_likely;
  }

  [[nodiscard]] std::vector<Cause> causes_against(Range literals) const {
    std::vector<const Attribution*> found;
    for (auto entry = attributions_.lower_bound(literals.first);
         entry != attributions_.end() && entry->first < literals.end(); ++entry) {
      for (const Attribution& attribution : entry->second) {
        found.push_back(&attribution);
      }
    }
    std::ranges::stable_sort(found, std::greater{}, &Attribution::strength);
    std::vector<Cause> causes;
    std::ranges::transform(found, std::back_inserter(causes), &Attribution::cause);
    return merged(causes);
  }

  // A value gains only what the others lose.
  void explain_gains(Range literals, std::span<Explanation> explanations) const {
    std::vector<Cause> losses;
    for (const Explanation& one : explanations) {
      losses.insert(losses.end(), one.causes.begin(), one.causes.end());
    }
    losses = losses.empty() ? causes_against(literals) : merged(losses);
    for (Explanation& one : explanations) {
      if (one.fate == Fate::more_likely || one.fate == Fate::certain) {
        one.causes = losses;
      }
    }
  }

  const Component& component_;
  const Posterior& posterior_;
  const InferenceOptions& options_;
  std::map<std::uint32_t, std::vector<Attribution>> attributions_;
  choose::Choice choice_;
  std::size_t searched_ = 0;
};

}  // namespace

std::vector<Explanation> explain_row(const Problem& problem, const RowFocus& focus,
                                     const ChoiceOptions& choice, const InferenceOptions& options) {
  std::vector<Explanation> explanations;
  for (const Problem::Cell& cell :
       std::ranges::equal_range(problem.cells(), focus.row, {}, &Problem::Cell::row)) {
    for (std::uint32_t literal = cell.first; literal < cell.first + cell.size; ++literal) {
      const double prior = problem.priors()[literal];
      explanations.push_back(
          {static_cast<CellId>(&cell - problem.cells().data()), literal, prior, prior});
    }
  }
  for (const auto& part : focus.parts) {
    const auto cells = std::ranges::equal_range(part->bound.cells, focus.row, {}, &Cell::row);
    if (cells.empty()) {
      continue;
    }
    PartExplainer explainer(*part, focus.row, choice, options);
    for (const Cell& cell : cells) {
      explainer.explain(
          static_cast<std::uint32_t>(&cell - part->bound.cells.data()),
          std::ranges::equal_range(explanations, cell.origin, {}, &Explanation::cell));
    }
  }
  return explanations;
}

}  // namespace ucdb::engine::explain
