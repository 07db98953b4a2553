// A bound on a large sum, as one or two intervals of a sum of small whole numbers. Few wide terms
// go to a convolution, and many narrow ones to a Fourier sum.
#include <algorithm>

#include "engine/estimate/convolution.hpp"
#include "engine/estimate/large_group.hpp"
#include "engine/estimate/tilted_sum.hpp"
#include "engine/model/amounts.hpp"
#include "engine/network/shares.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

class SumFormula final : public GroupFormula {
 public:
  explicit SumFormula(const LargeGroup& group) : group_(group) {
    const network::Automaton& automaton = group.automaton;
    std::vector<Amount> excesses(group.first.back());
    floors_.assign(automaton.layers() + 1, 0);
    for (const std::uint32_t value : group.fixed) {
      floors_[group.first_member()] += automaton.term().amounts[value];
    }
    can_be_empty_ = group.fixed.empty();
    for (std::uint32_t layer = group.first_member(); layer < automaton.layers(); ++layer) {
      const std::uint32_t unused = automaton.can_be_outside(layer) ? 0 : 1;
      const Range term{group.first[layer] + unused, automaton.classes(layer) - unused};
      for (std::uint32_t kind = 1; kind < automaton.classes(layer); ++kind) {
        excesses[group.first[layer] + kind] =
            automaton.term().amounts[automaton.value_of(layer, kind)];
      }
      const Amount least = std::ranges::min(term.of(excesses));
      for (Amount& excess : term.of(excesses)) {
        unit_ = common_divisor(excess -= least, unit_);
      }
      floors_[layer + 1] = floors_[layer] + least;
      summands_.terms.push_back(term);
      can_be_empty_ &= unused == 0;
    }
    unit_ = std::max<Amount>(unit_, 1);
    for (const Amount excess : excesses) {
      summands_.amounts.push_back(in_units(excess));
    }
    for (const Range& term : summands_.terms) {
      const double widest = std::ranges::max(term.of(summands_.amounts));
      summands_.widest = std::max({summands_.widest, widest, 1.0});
      summands_.total += widest;
    }
    add_intervals(*automaton.term().bounds);
  }

  Result pass(std::span<const Scaled> in, std::span<Scaled> out, double steps) override {
    Result result;
    convolved_ = steps > 0 && convolution_steps() < std::min(steps, fourier_steps());
    if (!convolved_) {
      result = transform(in, out, steps);
      convolved_ = !result.exact && steps > 0 && convolution_steps() < steps;
    }
    if (convolved_) {
      std::ranges::fill(out.subspan(group_.first[group_.first_member()]), Scaled());
      result = {Convolution(summands_, intervals_, in).solve(out)};
    }
    inside_ = result.holds;
    empty_ = Scaled();
    const Bounds& bounds = *group_.automaton.term().bounds;
    if (can_be_empty_ && bounds.empty_passes != bounds.accepts(0)) {
      judge_empty_group(in, out, result);
    }
    return result;
  }

  Drawer drawer(std::span<const Scaled> in) override {
    draws_.clear();
    masses_.resize(intervals_.size());
    for (std::size_t at = 0; at < intervals_.size(); ++at) {
      draws_.push_back(convolved_ ? SumDraws(summands_, intervals_[at], in)
                                  : SumDraws(summands_, intervals_[at], in, tilted_[at]));

      masses_[at] = convolved_ ? draws_.back().mass() : masses_[at];
    }
    return [this](QuickDice& dice, std::span<std::uint32_t> classes) {
      return draw(dice, classes.subspan(group_.first_member()));
    };
  }

  double check(QuickDice& dice, double steps) override {
    Scaled total;
    for (const SumDraws& draws : draws_) {
      total += draws.estimate_mass(dice, steps / static_cast<double>(draws_.size()));
    }
    return ((total + empty_) / (inside_ + empty_)).value();
  }

  [[nodiscard]] double cost() const override { return 20.0 * group_.first.back(); }
  [[nodiscard]] double exact_steps() const override { return convolved_ ? convolution_steps_ : 0; }

 private:
  // Of an exact pass, at the least.
  [[nodiscard]] double fourier_steps() const {
    return TiltedSum::least_steps(summands_) * static_cast<double>(intervals_.size());
  }

  double convolution_steps() {
    if (convolution_steps_ == 0) {
      convolution_steps_ = Convolution::steps(summands_);
    }
    return convolution_steps_;
  }

  Result transform(std::span<const Scaled> in, std::span<Scaled> out, double steps) {
    std::ranges::fill(out.subspan(group_.first[group_.first_member()]), Scaled());
    Result result;
    masses_.clear();
    for (TiltedSum& interval : tilted_) {
      const TiltedSum::Result part = interval.solve(in, out, steps);
      result.holds += masses_.emplace_back(part.inside);
      result.exact &= part.exact;
    }
    return result;
  }

  bool draw(QuickDice& dice, std::span<std::uint32_t> classes) const {
    if ((inside_ + empty_) * dice.uniform() < empty_) {
      std::ranges::fill(classes, 0);
      return true;
    }
    const bool must_be_occupied = can_be_empty_ && !group_.automaton.term().bounds->empty_passes;
    for (unsigned tries = 0; tries < tuning::most_redraws; ++tries) {
      if (!draws_[network::draw_index(masses_, dice)].draw(dice, classes)) {
        return false;
      }
      for (std::uint32_t member = 0; member < classes.size(); ++member) {
        classes[member] -= group_.first[group_.first_member() + member];
      }
      if (!must_be_occupied || std::ranges::max(classes) > 0) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] double in_units(Amount amount) const {
    const Amount units = amount / unit_;
    return static_cast<double>(units);
  }

  void add_intervals(const Bounds& bounds) {
    const auto lowest =
        static_cast<double>(-network::divide_down(floors_.back() - bounds.lowest, unit_));
    const auto highest =
        static_cast<double>(network::divide_down(bounds.highest - floors_.back(), unit_));
    const auto add = [&](double low, double high) {
      if (std::max(low, 0.0) <= std::min(high, summands_.total)) {
        intervals_.push_back({std::max(low, 0.0), std::min(high, summands_.total)});
        tilted_.emplace_back(summands_, intervals_.back().lowest, intervals_.back().highest);
      }
    };
    if (!bounds.negated) {
      add(lowest, highest);
    } else if (lowest > highest) {
      add(0, summands_.total);
    } else {
      add(0, lowest - 1);
      add(highest + 1, summands_.total);
    }
  }

  // The intervals have judged it as a total of 0.
  void judge_empty_group(std::span<const Scaled> in, std::span<Scaled> out, Result& result) {
    const std::uint32_t layers = group_.automaton.layers();
    Scaled empty = 1;
    for (std::uint32_t layer = layers; layer-- > group_.first_member();) {
      empty *= in[group_.first[layer]].or_infinitesimal();
    }
    if (!group_.automaton.term().bounds->empty_passes) {
      result.exact &= empty < result.holds * 1e-14;
      return;
    }
    result.holds += empty;
    for (std::uint32_t layer = group_.first_member(); layer < layers; ++layer) {
      out[group_.first[layer]] += empty / in[group_.first[layer]].or_infinitesimal();
    }
    empty_ = empty;
  }

  const LargeGroup& group_;
  Summands summands_;
  Amount unit_ = 0;
  std::vector<Amount> floors_;  // By layer: the least total before it.
  bool can_be_empty_;
  std::vector<Interval> intervals_;
  std::vector<TiltedSum> tilted_;  // By interval.
  double convolution_steps_ = 0;

  // Of the last pass.
  bool convolved_ = false;
  std::vector<Scaled> masses_;  // By interval.
  Scaled inside_;
  Scaled empty_;  // The chance of an empty group, where that passes and its total does not.
  std::vector<SumDraws> draws_;
};

}  // namespace

std::unique_ptr<GroupFormula> make_sum_formula(const LargeGroup& group) {
  return std::make_unique<SumFormula>(group);
}

}  // namespace ucdb::engine::estimate
