// The plan of a bucket elimination. Its cost is known before any number is touched.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/exact/dense_model.hpp"

namespace ucdb::engine::exact {

// Multiplies its tables and its children's messages, and sums its variable out.
struct Bucket {
  std::uint32_t variable;
  std::vector<std::uint32_t> scope;  // Of its own message, in order of elimination.
  std::size_t size = 1;              // That message's entries.
  std::vector<std::uint32_t> tables;
  std::vector<std::uint32_t> children;
};

struct BucketTree {
  std::vector<Bucket> buckets;  // Each subtree is an interval that ends with its root.
  double work = 0;              // The products that one pass up takes.
};

// The cheapest of several orders of elimination, unless it takes more than `most_work`.
std::optional<BucketTree> plan_elimination(const DenseModel& model, double most_work,
                                           Budget budget);

}  // namespace ucdb::engine::exact
