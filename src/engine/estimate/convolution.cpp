// Meeting in the middle (Horowitz and Sahni, "Computing partitions with applications to the
// knapsack problem", 1974): the narrow terms have few sums since their range is small, and a dozen
// wide ones since they are few.
//
// Where that is too dear, draws come from probabilistic divide-and-conquer (Arratia and DeSalvo,
// 2016): the wide terms are drawn loose from their tilted chances, and accepted in proportion to
// the chance that the narrow ones complete them.
//
// Invariant: no loose sum weighs more than `heaviest_`, so accepted draws are exact.
#include "engine/estimate/convolution.hpp"

#include <algorithm>
#include <numeric>

#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

using Terms = std::vector<std::uint32_t>;

// An upper bound on what a PartialSums takes, as terms are added.
struct Size {
  double last = 1;  // The sums of its last level.
  double range = 0;
  double sums = 0;
  double steps = 0;

  void add(const Summands& summands, std::uint32_t term) {
    const double amounts = summands.terms[term].size;
    range += summands.width(term);
    const double next = std::min(last * amounts, range + 1);
    sums += next;
    steps += tuning::steps_per_merge * amounts * (last + next) / 2;
    last = next;
  }
};

Terms narrowest_first(const Summands& summands) {
  Terms terms = counting(summands.terms.size());
  std::ranges::stable_sort(terms, {}, [&](std::uint32_t term) { return summands.width(term); });
  return terms;
}

struct Split {
  std::size_t narrow = 0;
  double steps = HUGE_VAL;
};

Split cheapest_split(const Summands& summands, const Terms& terms) {
  Split best;
  Size narrow;
  for (std::size_t count = 0; count <= terms.size(); ++count) {
    if (terms.size() - count <= tuning::most_wide_terms) {
      Size wide;
      for (const std::uint32_t term : std::span(terms).subspan(count)) {
        wide.add(summands, term);
      }
      // Each last sum is looked up in the other half.
      const double steps = narrow.steps + wide.steps + 2 * (narrow.last + wide.last);
      best = steps < best.steps && narrow.sums + wide.sums <= tuning::most_sums
                 ? Split{count, steps}
                 : best;
    }
    if (count < terms.size()) {
      narrow.add(summands, terms[count]);
    }
  }
  return best;
}

std::vector<PartialSums> halves_of(const Summands& summands, std::span<const Scaled> chances) {
  const Terms terms = narrowest_first(summands);
  const std::size_t narrow = cheapest_split(summands, terms).narrow;
  std::vector<PartialSums> halves;
  halves.emplace_back(summands, std::span(terms).first(narrow), chances);
  halves.emplace_back(summands, std::span(terms).subspan(narrow), chances);
  return halves;
}

// By sum of one half: the chance that the other completes it.
std::vector<Scaled> completed(const PartialSums& half, const PartialSums& other,
                              std::span<const Interval> intervals) {
  std::vector<Scaled> chances(half.sums().size());
  Pacer pacer;
  for (const Interval& interval : intervals) {
    for (std::size_t at = 0; at < chances.size(); ++at) {
      chances[at] += other.completes(half.sums()[at], interval);
      pacer.tick();
    }
  }
  return chances;
}

bool has_exact_sums(const Summands& summands) { return summands.total < 0x1p53; }

}  // namespace

double Convolution::steps(const Summands& summands) {
  return has_exact_sums(summands) ? cheapest_split(summands, narrowest_first(summands)).steps
                                  : HUGE_VAL;
}

Convolution::Convolution(const Summands& summands, std::span<const Interval> intervals,
                         std::span<const Scaled> chances)
    : intervals_(intervals), halves_(halves_of(summands, chances)) {}

Scaled Convolution::solve(std::span<Scaled> given) const {
  halves_[0].pull_back(completed(halves_[0], halves_[1], intervals_), given);
  std::vector<Scaled> ahead = completed(halves_[1], halves_[0], intervals_);
  const Scaled mass =
      std::inner_product(ahead.begin(), ahead.end(), halves_[1].chances().begin(), Scaled());
  halves_[1].pull_back(std::move(ahead), given);
  return mass;
}

SumDraws::SumDraws(const Summands& summands, const Interval& interval,
                   std::span<const Scaled> chances)
    : summands_(&summands), interval_(interval), halves_(halves_of(summands, chances)) {
  std::vector<Scaled> weights = completed(halves_[1], halves_[0], {&interval, 1});
  std::ranges::transform(weights, halves_[1].chances(), weights.begin(), std::multiplies());
  by_second_half_ = RangeSums(weights);
}

SumDraws::SumDraws(const Summands& summands, const Interval& interval,
                   std::span<const Scaled> chances, const TiltedSum& tilted)
    : summands_(&summands),
      interval_(interval),
      tilted_(&tilted),
      loose_(narrowest_first(summands)) {
  std::ptrdiff_t narrow = 0;
  for (Size size; has_exact_sums(summands) && narrow < std::ssize(loose_); ++narrow) {
    size.add(summands, loose_[narrow]);
    if (size.steps > tuning::most_steps_for_draws) {
      break;
    }
  }
  halves_.emplace_back(summands, std::span(loose_).first(narrow), chances);
  loose_.erase(loose_.begin(), loose_.begin() + narrow);
  for (const std::uint32_t term : loose_) {
    log_scale_ += tilted.log_scale(term);
  }
  // The weight peaks just where a narrow sum comes into the interval.
  const double edge = tilted.theta() >= 0 ? interval.lowest : interval.highest;
  Pacer pacer;
  for (const double sum : halves_[0].sums()) {
    heaviest_ = std::max(heaviest_, weight_of(edge - sum));
    pacer.tick();
  }
}

Scaled SumDraws::weight_of(double loose_sum) const {
  const Scaled chance = halves_[0].completes(loose_sum, interval_);
  return chance.is_zero() ? chance
                          : chance * Scaled::exp(log_scale_ - tilted_->theta() * loose_sum);
}

double SumDraws::draw_loose_terms(QuickDice& dice, std::span<std::uint32_t> places) const {
  const std::span<const double> chances = tilted_->tilted();
  double sum = 0;
  for (const std::uint32_t term : loose_) {
    const Range own = summands_->terms[term];
    std::uint32_t place = own.first;
    double left = dice.uniform();
    for (std::uint32_t at = own.first; at + 1 < own.end(); ++at) {
      left -= chances[at];
      place += left >= 0 ? 1 : 0;
    }
    sum += summands_->amounts[places[term] = place];
  }
  poll();
  return sum;
}

bool SumDraws::draw(QuickDice& dice, std::span<std::uint32_t> places) const {
  const auto complete = [&](double sum) {
    halves_[0].draw_terms(halves_[0].draw_completion(sum, interval_, dice), dice, places);
    return true;
  };
  if (tilted_ == nullptr) {
    const std::size_t at = by_second_half_.draw(0, halves_[1].sums().size(), dice);
    halves_[1].draw_terms(at, dice, places);
    return complete(halves_[1].sums()[at]);
  }
  if (loose_.empty()) {
    return weight_of(0).is_real() && complete(0);
  }
  for (std::size_t drawn = 0; static_cast<double>(drawn) < tuning::most_loose_draws;
       drawn += loose_.size() + 32) {
    const double sum = draw_loose_terms(dice, places);
    const Scaled weight = weight_of(sum);
    UCDB_ASSERT(!(heaviest_ * (1 + 1e-6) < weight));
    if (heaviest_ * dice.uniform() < weight) {
      return complete(sum);
    }
  }
  return false;
}

Scaled SumDraws::mass() const { return by_second_half_.between(0, halves_[1].sums().size()); }

Scaled SumDraws::estimate_mass(QuickDice& dice, double steps) const {
  if (tilted_ == nullptr) {
    return mass();
  }
  const auto tries = static_cast<std::size_t>(1 + steps / tuning::steps_per_loose_draw /
                                                      static_cast<double>(loose_.size() + 32));
  std::vector<std::uint32_t> places(summands_->terms.size());
  Scaled total;
  for (std::size_t left = tries; left > 0; --left) {
    total += weight_of(draw_loose_terms(dice, places));
  }
  return total / static_cast<double>(tries);
}

}  // namespace ucdb::engine::estimate
