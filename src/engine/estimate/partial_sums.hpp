// The distribution of a sum of independent terms, and of each of its beginnings, as sorted lists.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/range_sums.hpp"
#include "engine/model/component.hpp"

namespace ucdb::engine::estimate {

// Each term takes one of a few amounts, the least of which is 0.
struct Summands {
  std::vector<Range> terms;     // In `amounts`, and in the chances that go with them.
  std::vector<double> amounts;  // Whole numbers.
  double widest = 0;            // Of one term.
  double total = 0;             // The largest sum.

  [[nodiscard]] double width(std::uint32_t term) const {
    return std::ranges::max(terms[term].of(amounts));
  }
};

struct Interval {
  double lowest;
  double highest;
};

class PartialSums {
 public:
  // Of these terms. `chances` must outlive it.
  PartialSums(const Summands& summands, std::span<const std::uint32_t> terms,
              std::span<const Scaled> chances);

  // The sums of all its terms, ascending, and their chances.
  [[nodiscard]] std::span<const double> sums() const { return levels_.back().sums; }
  [[nodiscard]] std::span<const Scaled> chances() const { return levels_.back().chances; }

  // The chance that `other` and its own sum add up to something within the interval.
  [[nodiscard]] Scaled completes(double other, const Interval& interval) const;
  // A place in sums(), given that.
  [[nodiscard]] std::size_t draw_completion(double other, const Interval& interval,
                                            QuickDice& dice) const;

  // With `ahead` a function of the sum, adds to `given` its mean with each term set to each amount.
  void pull_back(std::vector<Scaled> ahead, std::span<Scaled> given) const;
  // Gives each of its terms the place of an amount, given their sum.
  void draw_terms(std::size_t sum, QuickDice& dice, std::span<std::uint32_t> places) const;

 private:
  struct Level {
    std::vector<double> sums;
    std::vector<Scaled> chances;
  };

  static void merge(const Level& so_far, const Level& before, double amount, const Scaled& chance,
                    Level& merged);
  [[nodiscard]] std::pair<std::size_t, std::size_t> completions(double other,
                                                                const Interval& interval) const;

  const Summands* summands_;
  std::vector<std::uint32_t> terms_;
  std::span<const Scaled> chances_;
  std::vector<Level> levels_;  // After no term, one term, and so on.
  RangeSums totals_;
};

}  // namespace ucdb::engine::estimate
