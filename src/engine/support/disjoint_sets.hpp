// Union-find in which a set is named by its least member, so that names follow the table's order.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

#include "engine/support/buckets.hpp"

namespace ucdb::engine {

class DisjointSets {
 public:
  explicit DisjointSets(std::size_t size) : parents_(size) {
    std::iota(parents_.begin(), parents_.end(), 0U);
  }

  std::uint32_t find(std::uint32_t item) {
    while (parents_[item] != item) {
      item = parents_[item] = parents_[parents_[item]];
    }
    return item;
  }

  // Returns whether they were apart.
  bool unite(std::uint32_t left, std::uint32_t right) {
    left = find(left);
    right = find(right);
    parents_[std::max(left, right)] = std::min(left, right);
    return left != right;
  }

  // The members of each set, ascending, with the sets in order of their names.
  Buckets<> sets() {
    std::vector<std::uint32_t> numbers(parents_.size());
    std::uint32_t count = 0;
    for (std::uint32_t item = 0; item < numbers.size(); ++item) {
      numbers[item] = find(item) == item ? count++ : numbers[find(item)];
    }
    return Buckets<>::by_key(count, numbers);
  }

 private:
  std::vector<std::uint32_t> parents_;
};

}  // namespace ucdb::engine
