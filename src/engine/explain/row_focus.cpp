#include "engine/explain/row_focus.hpp"

#include <algorithm>
#include <map>

#include "engine/conflict/survey.hpp"
#include "engine/explain/instances.hpp"

namespace ucdb::engine {

RowFocus focus_on_row(const Decomposition& decomposition, RowId row,
                      const InferenceOptions& options) {
  RowFocus focus;
  focus.row = row;
  const Survey found = survey(decomposition, options);
  focus.summary.undecided = found.undecided;
  const bool relaxes = options.on_conflict == OnConflict::relax;

  std::vector<Component> contradictory;
  std::map<std::size_t, RowFocus::Part*> part_of_contradictory;
  Component component;
  for (std::uint32_t index = 0; index < decomposition.size(); ++index) {
    poll();
    decomposition.extract(index, component);
    bool clashes = std::ranges::binary_search(found.contradictory, index);
    RowFocus::Part* part = nullptr;
    if (!instances_with(component, row).empty()) {
      part = focus.parts.emplace_back(std::make_unique<RowFocus::Part>()).get();
      part->original = part->bound = component;
      if (!clashes && (relaxes || found.contradictory.empty())) {
        part->solver = make_solver(part->bound, options);
        clashes = part->solver->posterior().contradictory();
      }
    }
    if (clashes && (relaxes || contradictory.empty())) {
      if (part != nullptr) {
        part_of_contradictory[contradictory.size()] = part;
      }
      contradictory.push_back(component);
    }
  }

  if (!contradictory.empty() && !relaxes) {
    focus.conflict = find_conflicts(contradictory.front(), options, 1).front();
    for (const auto& part : focus.parts) {
      part->solver.reset();
    }
    return focus;
  }
  focus.exemptions = relax(contradictory, options);
  for (const auto& [index, part] : part_of_contradictory) {
    part->solver.reset();
    part->bound = std::move(contradictory[index]);
    part->solver = make_solver(part->bound, options);
  }
  return focus;
}

}  // namespace ucdb::engine
