// Finds sources that copy each other, so that they do not count twice.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/support/buckets.hpp"

namespace ucdb::engine::learn {

struct Vote {
  std::uint32_t source;
  std::uint32_t value;
};

// By item, and within one by value.
using Votes = Buckets<Vote>;

// Puts each item's votes in order, and keeps one of any that repeat.
Votes sorted_votes(Votes votes);

// Those with the most votes, in that order.
std::vector<std::uint32_t> busiest_sources(const Votes& votes, std::uint32_t sources,
                                           std::size_t most);
// By source: its place in `some`, or no_index.
std::vector<std::uint32_t> ranks_among(std::span<const std::uint32_t> some, std::uint32_t sources);

struct Copying {
  // An item on which two camps differ, and the votes cannot show which of them copies.
  struct Dispute {
    std::uint32_t item;
    std::uint32_t rival;  // What the camp that was discounted says.
  };
  // By source: the share of one vote that it deserves, which is 1 if it errs on its own.
  std::vector<double> weights;
  std::vector<Dispute> disputes;
};

// `known` is empty, or has each item's true value or no_index.
Copying weigh_sources(const Votes& votes, std::uint32_t sources,
                      std::span<const std::uint32_t> known, bool has_labels = false);

}  // namespace ucdb::engine::learn
