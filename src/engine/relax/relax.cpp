// A row counts once however many components it is exempted in, so components that share a row are
// relaxed together, as one cluster.
#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "engine/relax/conflicts.hpp"
#include "engine/relax/exemptions.hpp"
#include "engine/split/excerpt.hpp"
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
  return Buckets<>(components.size(), [&](auto put) {
    for (std::uint32_t index = 0; index < components.size(); ++index) {
      put(sets.find(index), index);
    }
  });
}

std::vector<Binding> relax_cluster(std::span<Component> components,
                                   std::span<const std::uint32_t> cluster,
                                   const InferenceOptions& options) {
  Component merged;
  if (cluster.size() == 1) {
    merged = components[cluster.front()];
  } else {
    for (const std::uint32_t index : cluster) {
      split::append(merged, components[index]);
    }
  }
  HardRules rules(merged);
  rules.list_bindings();
  Exemptions exemptions(rules, options);
  exemptions.minimize();
  exemptions.break_ties();

  std::uint32_t first_factor = 0;
  std::uint32_t first_member = 0;
  for (const std::uint32_t index : cluster) {
    Component& part = components[index];
    std::vector<std::uint32_t> factors(part.factors.size());
    std::iota(factors.begin(), factors.end(), first_factor);
    Remainder left = remainder_of(rules, factors, exemptions.flags());
    std::ranges::for_each(left.factors, [&](std::uint32_t& factor) { factor -= first_factor; });
    std::ranges::for_each(left.members, [&](std::uint32_t& member) { member -= first_member; });
    first_factor += size_of(part.factors);
    first_member += size_of(part.members);
    part = split::excerpt(part, left.factors, left.members, split::KeepCells::all);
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
  HardRules rules(component);
  rules.list_bindings();
  std::vector<std::uint8_t> exempt;
  exempt.reserve(rules.bindings.size());
  for (const Binding& binding : rules.bindings) {
    exempt.push_back(binding.row != no_row && std::ranges::binary_search(exemptions, binding) ? 1
                                                                                              : 0);
  }
  std::vector<std::uint32_t> factors(component.factors.size());
  std::iota(factors.begin(), factors.end(), 0U);
  const Remainder left = remainder_of(rules, factors, exempt);
  return split::excerpt(component, left.factors, left.members, split::KeepCells::all);
}

std::vector<Binding> relax(std::span<Component> components, const InferenceOptions& options) {
  const Buckets<> clusters = cluster_by_row(components);
  std::vector<std::vector<Binding>> exempt(clusters.size());
  parallel_for(clusters.size(), std::max(options.threads, 1U), [&](std::size_t index, unsigned) {
    const std::span<const std::uint32_t> cluster = clusters[static_cast<std::uint32_t>(index)];
    if (!cluster.empty()) {
      poll();
      exempt[index] = relax_cluster(components, cluster, options);
    }
  });
  std::vector<Binding> all;
  for (const std::vector<Binding>& some : exempt) {
    all.insert(all.end(), some.begin(), some.end());
  }
  std::ranges::sort(all);
  all.erase(std::ranges::unique(all).begin(), all.end());
  return all;
}

}  // namespace ucdb::engine::relax
