// A component's mass as a sum of products, which both exact methods compile to. It depends on the
// structure alone. One pass up gives the mass under any weights, and one pass down all marginals.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/network/layout.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::exact {

struct Circuit {
  // The sum, over its branches, of the weight of the branch's value times its children.
  struct Node {
    std::uint32_t variable;
    Range code;  // Branches end to end: the value, the number of children, then the children.
  };

  network::Layout layout;
  std::vector<double> constants;  // The values of the first nodes. Node 0 is zero.
  std::vector<Node> nodes;        // Children come before their parents.
  std::vector<std::uint32_t> code;
  std::vector<std::uint32_t> roots;  // The mass is their product.

  // By variable, where the variables form a tree: each one's nodes are adjacent, and have children
  // only among the constants and the nodes of the variables right below it. Else empty.
  std::vector<Range> blocks;
  std::vector<std::uint32_t> parents;

  // Finishes a circuit of blocks that was built from the top down, in which each branch ends with
  // the number, within its block, of a node of each of the variable's `children`.
  void turn_over(const Buckets<>& children);
  [[nodiscard]] bool is_ordered() const;

  // Calls visit(value, children) for each branch.
  template <typename Visit>
  void for_each_branch(std::uint32_t node, Visit&& visit) const {
    const std::uint32_t* at = code.data() + nodes[node].code.first;
    for (const std::uint32_t* end = at + nodes[node].code.size; at < end; at += 2 + at[1]) {
      visit(at[0], std::span(at + 2, at[1]));
    }
  }
};

}  // namespace ucdb::engine::exact
