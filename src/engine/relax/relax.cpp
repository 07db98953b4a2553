// A row counts once however many components it is exempted in, so components that share a row are
// relaxed together, as one cluster.
#include <algorithm>
#include <unordered_map>

#include "engine/relax/conflicts.hpp"
#include "engine/relax/exemptions.hpp"
#include "engine/split/excerpt.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/parallel.hpp"

namespace ucdb::engine::relax {
namespace {

Buckets<> cluster_by_row(std::span<const Component> components) {
  DisjointSets sets(components.size());
  std::unordered_map<RowId, std::uint32_t> first_with;
  Pacer pacer;
  for (std::uint32_t index = 0; index < components.size() && components.size() > 1; ++index) {
    for (const Member& member : components[index].members) {
      for (const RowId row : {member.row, member.other_row}) {
        if (row != no_row) {
          sets.unite(index, first_with.try_emplace(row, index).first->second);
        }
      }
      pacer.tick();
    }
  }
  return sets.sets();
}

std::vector<Binding> relax_cluster(std::span<Component> components,
                                   std::span<const std::uint32_t> cluster,
                                   const InferenceOptions& options) {
  Component merged;
  for (const std::uint32_t index : cluster) {
    split::append(merged, components[index]);
  }
  const HardRules rules = HardRules::with_bindings(merged);
  Exemptions exemptions(rules, options);
  exemptions.minimize();
  exemptions.break_ties();

  Range factors;
  Range cells;
  for (const std::uint32_t index : cluster) {
    Component& part = components[index];
    factors = {factors.end(), size_of(part.factors)};
    cells = {cells.end(), size_of(part.cells)};
    part = remainder_of(rules, counting(factors.size, factors.first), exemptions.flags(), cells);
  }

  std::vector<Binding> exempt;
  for (std::size_t binding = 0; binding < rules.bindings.size(); ++binding) {
    if (exemptions.flags()[binding] != 0) {
      exempt.push_back(rules.bindings[binding]);
    }
  }
  return exempt;
}

}  // namespace

Component without_rows(const Component& component, std::span<const Binding> exemptions) {
  const HardRules rules = HardRules::with_bindings(component);
  std::vector<std::uint8_t> exempt(rules.bindings.size());
  std::ranges::transform(rules.bindings, exempt.begin(), [&](const Binding& binding) {
    return binding.row != no_row && std::ranges::binary_search(exemptions, binding);
  });
  return remainder_of(rules, counting(component.factors.size()), exempt,
                      {0, size_of(component.cells)});
}

std::vector<Binding> relax(std::span<Component> components, const InferenceOptions& options) {
  const Buckets<> clusters = cluster_by_row(components);
  std::vector<std::vector<Binding>> exempt(clusters.size());
  parallel_for(clusters.size(), std::max(options.threads, 1U), [&](std::size_t index, unsigned) {
    exempt[index] = relax_cluster(components, clusters[static_cast<std::uint32_t>(index)], options);
  });
  std::vector<Binding> all;
  for (const std::vector<Binding>& some : exempt) {
    all.insert(all.end(), some.begin(), some.end());
  }
  sort_unique(all);
  return all;
}

}  // namespace ucdb::engine::relax
