#include "engine/exact/circuit.hpp"

#include <algorithm>

#include "engine/support/assert.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::exact {

void Circuit::turn_over(const Buckets<>& children) {
  nodes.resize(nodes.size() + constants.size(), {no_index, {}});
  std::ranges::reverse(nodes);
  for (Range& block : blocks) {
    block.first = size_of(nodes) - block.end();
  }
  Pacer pacer;
  for (std::uint32_t node = size_of(constants); node < nodes.size(); ++node) {
    const std::span<const std::uint32_t> below = children[nodes[node].variable];
    for (std::uint32_t at = nodes[node].code.first; at < nodes[node].code.end();) {
      at += 2 + code[at + 1];
      std::uint32_t* child = code.data() + at - below.size();
      for (const std::uint32_t variable : below) {
        *child = blocks[variable].end() - 1 - *child;
        ++child;
      }
    }
    pacer.tick();
  }
  for (std::uint32_t variable = 0; variable < parents.size(); ++variable) {
    if (parents[variable] == no_index) {
      UCDB_ASSERT(blocks[variable].size == 1);
      roots.push_back(blocks[variable].first);
    }
  }
}

bool Circuit::is_ordered() const {
  bool ordered = true;
  for (std::uint32_t node = size_of(constants); node < nodes.size(); ++node) {
    for_each_branch(node, [&](std::uint32_t, std::span<const std::uint32_t> children) {
      ordered &= std::ranges::all_of(children, [&](std::uint32_t child) { return child < node; });
    });
  }
  return ordered;
}

}  // namespace ucdb::engine::exact
