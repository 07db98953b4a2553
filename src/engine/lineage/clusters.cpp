#include "engine/lineage/clusters.hpp"

#include <algorithm>

#include "engine/support/disjoint_sets.hpp"

namespace ucdb::engine::lineage {

void add_items(const Terms& terms, std::size_t first_slot, Items& items) {
  items.reserve(items.size() + terms.size() + 1);
  items.push_back({{}, terms.base(), first_slot});
  for (std::size_t term = 0; term < terms.size(); ++term) {
    const Event event = terms.event(term);
    items.push_back({{event.begin(), event.end()}, terms.amounts(term), first_slot});
  }
}

void ClusterFinder::list_mentions(const Items& items) {
  const Lineage& lineage = circuit_.lineage();
  for (const Mention& mention : mentions_) {
    numbers_[mention.variable] = no_index;
  }
  mentions_.clear();
  numbers_.resize(lineage.variables.size(), no_index);
  Pacer pacer;
  for (const Item& item : items) {
    for (const std::uint32_t literal : item.literals) {
      const std::uint32_t variable = lineage.literals[literal].variable;
      if (numbers_[variable] == no_index) {
        numbers_[variable] = size_of(mentions_);
        mentions_.push_back({variable, circuit_.definition_of(variable)});
      }
      ++mentions_[numbers_[variable]].count;
    }
    pacer.tick();
  }
}

// Derived variables claim their atoms first, so that whatever shares one with them learns of it.
template <typename Link>
void ClusterFinder::link_by_atoms(Link link) {
  for (const std::uint32_t atom : owned_) {
    owners_[atom] = no_index;
  }
  owned_.clear();
  owners_.resize(2 * numbers_.size(), no_index);
  std::uint32_t largest = no_index;
  std::span<const std::uint32_t> searched;
  for (std::uint32_t number = 0; number < mentions_.size(); ++number) {
    Definition* definition = mentions_[number].definition;
    if (definition != nullptr && circuit_.atoms_of(*definition).size() > searched.size()) {
      largest = number;
      searched = definition->atoms;
    }
  }
  Pacer pacer;
  const auto claim = [&](std::uint32_t number, std::uint32_t atom) {
    pacer.tick();
    if (std::ranges::binary_search(searched, atom)) {
      link(number, largest);
    } else if (owners_[atom] != no_index) {
      link(number, owners_[atom]);
    } else {
      owners_[atom] = number;
      owned_.push_back(atom);
    }
  };
  for (std::uint32_t number = 0; number < mentions_.size(); ++number) {
    if (const Definition* definition = mentions_[number].definition;
        definition != nullptr && number != largest) {
      std::ranges::for_each(definition->atoms, [&](std::uint32_t atom) { claim(number, atom); });
    }
  }
  for (std::uint32_t number = 0; number < mentions_.size(); ++number) {
    if (mentions_[number].definition == nullptr) {
      claim(number, circuit_.atom_of(mentions_[number].variable));
    }
  }
}

std::vector<Cluster> ClusterFinder::split(Items items) {
  list_mentions(items);
  const auto number_of = [&](std::uint32_t literal) {
    return numbers_[circuit_.lineage().literals[literal].variable];
  };
  DisjointSets sets(mentions_.size());
  if (mentions_.size() > 1) {
    link_by_atoms([&](std::uint32_t number, std::uint32_t owner) {
      sets.unite(number, owner);
      if (mentions_[owner].definition != nullptr) {
        mentions_[owner].is_entangled = mentions_[number].is_entangled = true;
      }
    });
  }
  for (const Item& item : items) {
    for (const std::uint32_t literal : item.literals) {
      sets.unite(number_of(item.literals.front()), number_of(literal));
    }
  }
  std::vector<Cluster> clusters;
  std::vector<std::size_t> scores;
  std::vector<std::uint32_t> cluster_of(mentions_.size());
  for (std::uint32_t number = 0; number < mentions_.size(); ++number) {
    const Mention& mention = mentions_[number];
    if (sets.find(number) == number) {
      cluster_of[number] = size_of(clusters);
      clusters.emplace_back().items.reserve(mention.count);
      scores.push_back(0);
    }
    const std::uint32_t own = cluster_of[number] = cluster_of[sets.find(number)];
    std::size_t score = mention.count;
    if (mention.is_entangled) {
      score = mention.definition == nullptr ? 0 : score + mention.definition->terms.size();
      clusters[own].entangled += score > 0 ? 1 : 0;
    }
    if (score > scores[own]) {
      scores[own] = score;
      clusters[own].pivot = mention.variable;
      clusters[own].pivot_is_entangled = mention.is_entangled;
    }
  }
  Pacer pacer;
  for (Item& item : items) {
    const std::uint32_t own = cluster_of[number_of(item.literals.front())];
    clusters[own].items.push_back(std::move(item));
    pacer.tick();
  }
  return clusters;
}

}  // namespace ucdb::engine::lineage
