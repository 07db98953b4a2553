// A bound on a large sum, as one or two intervals of a sum of small whole numbers.
#include <algorithm>

#include "engine/estimate/large_group.hpp"
#include "engine/estimate/tilted_sum.hpp"
#include "engine/model/amounts.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::estimate {
namespace {

Amount divide_down(Amount value, Amount divisor) {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}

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
    std::ranges::fill(out.subspan(group_.first[group_.first_member()]), Scaled());
    Result result;
    std::vector<TiltedSum::Result> parts;
    for (TiltedSum& interval : intervals_) {
      result.holds += parts.emplace_back(interval.solve(in, out, steps)).inside;
    }
    result.exact = std::ranges::all_of(parts, &TiltedSum::Result::exact);
    const Bounds& bounds = *group_.automaton.term().bounds;
    if (can_be_empty_ && bounds.empty_passes != bounds.accepts(0)) {
      judge_empty_group(in, out, result);
    }
    return result;
  }

  [[nodiscard]] Scaled ahead(std::uint32_t layer, Amount state) const override {
    const double sum = in_units(network::Automaton::total_of(state) - floors_[layer]);
    Scaled chance;
    for (const TiltedSum& interval : intervals_) {
      chance += interval.ahead(layer - group_.first_member(), sum);
    }
    if (!network::Automaton::is_occupied(state) && !empty_from_.empty()) {
      chance += empty_from_[layer];
    }
    return chance;
  }

  [[nodiscard]] double cost() const override { return 20.0 * group_.first.back(); }

 private:
  [[nodiscard]] double in_units(Amount amount) const {
    const Amount units = amount / unit_;
    return static_cast<double>(units);
  }

  void add_intervals(const Bounds& bounds) {
    const auto lowest = static_cast<double>(-divide_down(floors_.back() - bounds.lowest, unit_));
    const auto highest = static_cast<double>(divide_down(bounds.highest - floors_.back(), unit_));
    const auto add = [&](double low, double high) {
      if (std::max(low, 0.0) <= std::min(high, summands_.total)) {
        intervals_.emplace_back(summands_, std::max(low, 0.0), std::min(high, summands_.total));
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
    std::vector<Scaled> empty_from(layers + 1, 1);
    for (std::uint32_t layer = layers; layer-- > group_.first_member();) {
      empty_from[layer] = empty_from[layer + 1] * in[group_.first[layer]].or_infinitesimal();
    }
    const Scaled empty = empty_from[group_.first_member()];
    if (!group_.automaton.term().bounds->empty_passes) {
      result.exact &= empty < result.holds * 1e-14;
      return;
    }
    result.holds += empty;
    for (std::uint32_t layer = group_.first_member(); layer < layers; ++layer) {
      out[group_.first[layer]] += empty / in[group_.first[layer]].or_infinitesimal();
    }
    empty_from_ = std::move(empty_from);
  }

  const LargeGroup& group_;
  Summands summands_;
  Amount unit_ = 0;
  std::vector<Amount> floors_;  // By layer: the least total before it.
  bool can_be_empty_;
  std::vector<TiltedSum> intervals_;
  std::vector<Scaled> empty_from_;
};

}  // namespace

std::unique_ptr<GroupFormula> make_sum_formula(const LargeGroup& group) {
  return std::make_unique<SumFormula>(group);
}

}  // namespace ucdb::engine::estimate
