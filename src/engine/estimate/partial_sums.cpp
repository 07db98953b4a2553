// Bellman's recursion over the reachable sums, kept as merged lists (Nemhauser and Ullmann,
// "Discrete dynamic programming and capital allocation", 1969). Amounts in cents leave most sums
// unreachable, and a list costs only those that are not.
//
// Invariant: a level's sums ascend strictly, and hold every sum of the one before plus every amount
// of its term, whatever its chance.
#include "engine/estimate/partial_sums.hpp"

#include <algorithm>
#include <functional>

#include "engine/network/shares.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::estimate {

PartialSums::PartialSums(const Summands& summands, std::span<const std::uint32_t> terms,
                         std::span<const Scaled> chances)
    : summands_(&summands), terms_(terms.begin(), terms.end()), chances_(chances) {
  levels_.push_back({{0}, {1}});
  Level so_far;
  Level merged;
  for (const std::uint32_t term : terms) {
    so_far.sums.clear();
    so_far.chances.clear();
    for (std::uint32_t at = summands.terms[term].first; at < summands.terms[term].end(); ++at) {
      merge(so_far, levels_.back(), summands.amounts[at], chances[at], merged);
      std::swap(so_far, merged);
      poll();
    }
    UCDB_ASSERT(std::ranges::adjacent_find(so_far.sums, std::greater_equal()) == so_far.sums.end());
    levels_.push_back(so_far);
  }
  totals_ = RangeSums(levels_.back().chances);
}

void PartialSums::merge(const Level& so_far, const Level& before, double amount,
                        const Scaled& chance, Level& merged) {
  merged.sums.clear();
  merged.chances.clear();
  std::size_t old = 0;
  const auto copy_old_below = [&](double limit) {
    for (; old < so_far.sums.size() && so_far.sums[old] < limit; ++old) {
      merged.sums.push_back(so_far.sums[old]);
      merged.chances.push_back(so_far.chances[old]);
    }
  };
  for (std::size_t at = 0; at < before.sums.size(); ++at) {
    const double sum = before.sums[at] + amount;
    copy_old_below(sum);
    const bool meets = old < so_far.sums.size() && so_far.sums[old] == sum;
    merged.sums.push_back(sum);
    merged.chances.push_back(meets ? before.chances[at] * chance + so_far.chances[old++]
                                   : before.chances[at] * chance);
  }
  copy_old_below(HUGE_VAL);
}

std::pair<std::size_t, std::size_t> PartialSums::completions(double other,
                                                             const Interval& interval) const {
  const std::span<const double> all = sums();
  const auto first = std::ranges::lower_bound(all, interval.lowest - other);
  const double width = interval.highest - interval.lowest + 1;
  // Sums are whole numbers, so an interval holds no more of them than it is wide.
  const auto last = width < static_cast<double>(all.end() - first)
                        ? first + static_cast<std::ptrdiff_t>(width)
                        : all.end();
  return {first - all.begin(),
          std::upper_bound(first, last, interval.highest - other) - all.begin()};
}

Scaled PartialSums::completes(double other, const Interval& interval) const {
  const auto [first, end] = completions(other, interval);
  return totals_.between(first, end);
}

std::size_t PartialSums::draw_completion(double other, const Interval& interval,
                                         QuickDice& dice) const {
  const auto [first, end] = completions(other, interval);
  return totals_.draw(first, end, dice);
}

void PartialSums::pull_back(std::vector<Scaled> ahead, std::span<Scaled> given) const {
  std::vector<Scaled> earlier;
  for (std::size_t level = terms_.size(); level-- > 0; ahead.swap(earlier)) {
    const Level& before = levels_[level];
    const std::vector<double>& after = levels_[level + 1].sums;
    earlier.assign(before.sums.size(), {});
    const Range term = summands_->terms[terms_[level]];
    for (std::uint32_t at = term.first; at < term.end(); ++at) {
      Scaled total;
      for (std::size_t from = 0, to = 0; from < earlier.size(); ++from) {
        while (after[to] < before.sums[from] + summands_->amounts[at]) {
          ++to;
        }
        if (!ahead[to].is_zero()) {
          earlier[from] += chances_[at] * ahead[to];
          total += before.chances[from] * ahead[to];
        }
      }
      given[at] += total;
      poll();
    }
  }
}

void PartialSums::draw_terms(std::size_t sum, QuickDice& dice,
                             std::span<std::uint32_t> places) const {
  double left = sums()[sum];
  std::vector<Scaled> weights;
  for (std::size_t level = terms_.size(); level-- > 0;) {
    const Level& before = levels_[level];
    const Range term = summands_->terms[terms_[level]];
    weights.clear();
    for (std::uint32_t at = term.first; at < term.end(); ++at) {
      const double rest = left - summands_->amounts[at];
      const auto found = std::ranges::lower_bound(before.sums, rest);
      const bool exists = found != before.sums.end() && *found == rest;
      weights.push_back(exists ? before.chances[found - before.sums.begin()] * chances_[at] : 0);
    }
    left -=
        summands_->amounts[places[terms_[level]] = term.first + network::draw_index(weights, dice)];
  }
}

}  // namespace ucdb::engine::estimate
