// The tree that an order of the variables gives: each term's variables lie on one path of it, and
// each subtree is an interval of a depth-first numbering.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "engine/network/network.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::exact {

struct EliminationTree {
  explicit EliminationTree(const network::Network& network)
      : parents(network.size(), no_index), entry(network.size()) {
    DisjointSets subtrees(network.size());
    std::vector<std::uint32_t> sizes(network.size(), 1);
    Pacer pacer;
    for (std::uint32_t variable = network.size(); variable-- > 0;) {
      for (const network::Use& use : network.uses[variable]) {
        const std::span<const network::TermPart> parts = network.parts_of(network.terms[use.term]);
        const std::uint32_t top =
            use.layer + 1 < parts.size() ? subtrees.find(parts[use.layer + 1].variable) : variable;
        if (subtrees.unite(variable, top)) {
          parents[top] = variable;
          sizes[variable] += sizes[top];
        }
        pacer.tick();
      }
    }
    children = Buckets<>(network.size(), [&](auto put) {
      for (std::uint32_t variable = 0; variable < parents.size(); ++variable) {
        if (parents[variable] != no_index) {
          put(parents[variable], variable);
        }
      }
    });
    for (std::uint32_t variable = 0; variable < parents.size(); ++variable) {
      std::uint32_t next = entry[variable] + 1;
      for (const std::uint32_t child : children[variable]) {
        entry[child] = next;
        next += sizes[child];
      }
    }
  }

  // Which of a variable's children has this descendant.
  [[nodiscard]] std::size_t toward(std::uint32_t variable, std::uint32_t descendant) const {
    const std::span<const std::uint32_t> below = children[variable];
    const auto after = std::ranges::upper_bound(below, entry[descendant], {},
                                                [&](std::uint32_t child) { return entry[child]; });
    return static_cast<std::size_t>(after - below.begin()) - 1;
  }

  std::vector<std::uint32_t> parents;
  std::vector<std::uint32_t> entry;
  Buckets<> children;
};

}  // namespace ucdb::engine::exact
