// One or-set for each item from the claims that sources make, and how far to trust each source.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/learn/copiers.hpp"
#include "engine/support/progress.hpp"

namespace ucdb::engine::learn {

struct FusionTask {
  Votes votes;  // No source names one value twice for an item.
  std::uint32_t sources = 0;
  std::uint32_t values = 0;
  // By item: its true value, or no_index. May be empty. One that nobody claims is `values` or more.
  std::vector<std::uint32_t> known;
};

struct Fusion {
  struct Choice {
    std::uint32_t value;
    double probability;
  };
  Buckets<Choice> choices;         // By item; none without votes. Every probability is above 0.
  std::vector<double> accuracies;  // By source: the expected share of its claims that are true.
  bool has_labels = false;         // All items share a few values, rather than have their own.
};

Fusion fuse(const FusionTask& task, Progress* progress = nullptr);

}  // namespace ucdb::engine::learn
