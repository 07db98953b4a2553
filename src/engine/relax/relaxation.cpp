#include "engine/relax/relaxation.hpp"

#include <absl/container/flat_hash_set.h>

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::relax {
namespace {

// Those of hard constraints, by constraint and row.
using Bindings = absl::flat_hash_set<std::pair<std::uint32_t, RowId>>;

void add_bindings(const Component& component, Bindings& bindings) {
  Pacer pacer;
  for (const Factor& factor : component.factors) {
    const Rule& rule = component.rule_of(factor);
    for (const Member& member : component.members_of(factor)) {
      for (const RowId row : {member.row, member.other_row}) {
        if (rule.hard() && row != no_row) {
          bindings.emplace(rule.constraint, row);
        }
      }
      pacer.tick();
    }
  }
}

// Calls visit(index, component) for each that has one of the bindings, unless it is `skipped`.
template <typename Visit>
void visit_holders(const split::Decomposition& decomposition, const Bindings& bindings,
                   std::span<const std::uint32_t> skipped, Visit visit) {
  const auto is_listed = [&](std::uint32_t constraint, RowId row) {
    return bindings.contains(std::pair(constraint, row));
  };
  Pacer pacer;
  for (std::uint32_t index = 0; index < decomposition.size(); ++index) {
    if (!std::ranges::binary_search(skipped, index) && decomposition.holds_any(index, is_listed)) {
      Component component;
      decomposition.extract(index, component);
      visit(index, std::move(component));
    }
    pacer.tick();
  }
}

}  // namespace

Relaxation relax_problem(const split::Decomposition& decomposition,
                         std::span<const std::uint32_t> contradictory,
                         const InferenceOptions& options) {
  if (contradictory.empty()) {
    return {};
  }
  std::vector<Component> searched(contradictory.size());
  Bindings bindings;
  for (std::size_t at = 0; at < contradictory.size(); ++at) {
    poll();
    decomposition.extract(contradictory[at], searched[at]);
    add_bindings(searched[at], bindings);
  }
  visit_holders(decomposition, bindings, contradictory, [&](std::uint32_t, Component neighbour) {
    if (neighbour.entries.size() <= tuning::most_entries_weighed) {
      searched.push_back(std::move(neighbour));
    }
  });
  for (std::size_t at = contradictory.size(); at < searched.size(); ++at) {
    add_bindings(searched[at], bindings);
  }

  Relaxation relaxation{relax(searched, options)};
  for (const auto& [constraint, row] : bindings) {
    relaxation.contested.push_back(row);
  }
  sort_unique(relaxation.contested);
  for (std::size_t at = 0; at < contradictory.size(); ++at) {
    relaxation.components.emplace(contradictory[at], std::move(searched[at]));
  }
  bindings.clear();
  for (const Binding& binding : relaxation.exemptions) {
    bindings.emplace(binding.constraint, binding.row);
  }
  visit_holders(
      decomposition, bindings, contradictory, [&](std::uint32_t index, const Component& neighbour) {
        relaxation.components.emplace(index, without_rows(neighbour, relaxation.exemptions));
      });
  return relaxation;
}

}  // namespace ucdb::engine::relax
