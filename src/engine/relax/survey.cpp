#include "engine/relax/survey.hpp"

#include <algorithm>

#include "engine/sat/possibility.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/parallel.hpp"

namespace ucdb::engine::relax {

Survey survey(const split::Decomposition& decomposition, const InferenceOptions& options) {
  std::vector<Verdict> verdicts(decomposition.size());
  std::vector<Component> workspaces(std::max(options.threads, 1U));
  parallel_for(verdicts.size(), workspaces.size(), [&](std::size_t index, unsigned thread) {
    Component& component = workspaces[thread];
    decomposition.extract(static_cast<std::uint32_t>(index), component);
    const Kept all(component.priors.size(), 1);
    verdicts[index] = sat::find_world(component, all, component.priors, options.sat_budget).verdict;
  });
  Survey result;
  for (std::uint32_t index = 0; index < verdicts.size(); ++index) {
    result.undecided += verdicts[index] == Verdict::undecided ? 1 : 0;
    if (verdicts[index] == Verdict::contradictory) {
      result.contradictory.push_back(index);
    }
  }
  return result;
}

Conflict first_conflict(const split::Decomposition& decomposition, std::uint32_t index,
                        const InferenceOptions& options) {
  Component component;
  decomposition.extract(index, component);
  return first_conflict(component, options);
}

ConflictList list_conflicts(const split::Decomposition& decomposition,
                            std::span<const std::uint32_t> contradictory,
                            const InferenceOptions& options, std::size_t limit) {
  std::vector<ConflictList> lists(contradictory.size());
  parallel_for(lists.size(), std::max(options.threads, 1U), [&](std::size_t index, unsigned) {
    Component component;
    decomposition.extract(contradictory[index], component);
    lists[index] = list_conflicts(component, options, limit);
  });
  ConflictList all;
  for (ConflictList& list : lists) {
    all.complete &= list.complete;
    std::ranges::move(list.conflicts, std::back_inserter(all.conflicts));
  }
  sort_by(all.conflicts, [](const Conflict& conflict) {
    const RowId first_row = std::ranges::min(conflict.bindings, {}, &Binding::row).row;
    return std::pair<RowId, const std::vector<Binding>&>(first_row, conflict.bindings);
  });
  // Two rows may clash under one constraint in several columns, and so in several components.
  all.conflicts.erase(std::ranges::unique(all.conflicts, {}, &Conflict::bindings).begin(),
                      all.conflicts.end());
  return all;
}

}  // namespace ucdb::engine::relax
