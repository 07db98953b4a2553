#include "engine/explain/row_focus.hpp"

#include <algorithm>
#include <map>

#include "engine/explain/instances.hpp"
#include "engine/infer/ladder.hpp"
#include "engine/relax/relaxation.hpp"
#include "engine/relax/survey.hpp"

namespace ucdb::engine::explain {

RowFocus focus_on_row(const split::Decomposition& decomposition, RowId row,
                      const InferenceOptions& options) {
  RowFocus focus;
  focus.row = row;
  const relax::Survey found = relax::survey(decomposition, options);
  focus.summary.undecided = found.undecided;
  const bool relaxes = options.on_conflict == OnConflict::relax;

  std::vector<std::uint32_t> contradictory;
  std::map<std::uint32_t, RowFocus::Part*> parts;
  Component component;
  for (std::uint32_t index = 0; index < decomposition.size(); ++index) {
    poll();
    decomposition.extract(index, component);
    bool clashes = std::ranges::binary_search(found.contradictory, index);
    if (!instances_with(component, row).empty()) {
      RowFocus::Part* part = parts[index] =
          focus.parts.emplace_back(std::make_unique<RowFocus::Part>()).get();
      part->original = part->bound = component;
      if (!clashes && (relaxes || found.contradictory.empty())) {
        part->solver = infer::make_solver(part->bound, options);
        clashes = part->solver->posterior().contradictory();
      }
    }
    if (clashes) {
      contradictory.push_back(index);
    }
  }

  if (!contradictory.empty() && !relaxes) {
    focus.conflict = relax::first_conflict(decomposition, contradictory.front(), options);
    for (const auto& part : focus.parts) {
      part->solver.reset();
    }
    return focus;
  }
  relax::Relaxation relaxation = relax::relax_problem(decomposition, contradictory, options);
  focus.exemptions = std::move(relaxation.exemptions);
  for (const auto& [index, part] : parts) {
    if (const auto relaxed = relaxation.components.find(index);
        relaxed != relaxation.components.end()) {
      part->solver.reset();
      part->bound = std::move(relaxed->second);
      part->solver = infer::make_solver(part->bound, options);
    }
    pipeline::list_unverified(part->bound, part->solver->posterior(), focus.unverified);
  }
  return focus;
}

}  // namespace ucdb::engine::explain
