// The noisy channel (Kernighan, Church and Gale 1990): the chance of what is seen, given the truth.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <array>
#include <cstdint>
#include <numeric>

#include "engine/learn/difference.hpp"

namespace ucdb::engine::learn {

// The first four leave a trace of the truth in the text.
enum ErrorKind : std::uint8_t { misspelt, recased, respaced, affixed, replaced, blanked, masked };
inline constexpr std::size_t error_kinds = masked + 1;

// A rate, a likelihood or a count for each kind of error. A blanked value is seen as NULL, and a
// masked one as a placeholder.
struct ByKind : std::array<double, error_kinds> {
  ByKind() : array{} {}

  [[nodiscard]] double total() const { return std::accumulate(begin(), end(), 0.0); }
  [[nodiscard]] double in_spelling() const {
    return std::accumulate(begin(), begin() + replaced, 0.0);
  }
};

struct ErrorTally {
  ByKind errors;
  ByKind chances;  // Cells in which such an error would show. For a source, the errors expected.

  void add(std::size_t kind, double error, double chance) {
    errors[kind] += error;
    chances[kind] += chance;
  }
  [[nodiscard]] double rate(std::size_t kind, double prior, double smoothing) const {
    return (errors[kind] + smoothing * prior) / (chances[kind] + smoothing);
  }
};

// Which slips and which added texts are usual. One serves the whole table.
class Habits {
 public:
  // For the kinds that leave a trace: the chance of the difference, given an error of that kind.
  [[nodiscard]] ByKind chances(const Difference& difference) const;

  // `shares` is the expected number of errors of each kind that made this difference.
  void observe(const Difference& difference, const ByKind& shares);

 private:
  absl::flat_hash_map<std::uint32_t, double> edits_;
  absl::flat_hash_map<std::uint32_t, double> affixes_;
  double edit_count_ = 0;
  double typo_count_ = 0;
  double affix_count_ = 0;
};

// The chance that a true value which resembles another differs from it in just this way.
double chance_as_variant(const Difference& difference);

}  // namespace ucdb::engine::learn
