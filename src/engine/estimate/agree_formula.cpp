// The messages of a dependency's group in closed form, linear in its size: a pattern potential
// (Tarlow, Givoni and Zemel, "HOP-MAP", 2010), summed and not maximised.
//
// With o(i) the chance that part i is outside and m(i, y) that it offers y, the parts agree with
// chance (prod o) (1 + sum over y of E(y)), where E(y) = prod (1 + m / o) - 1.
//
// Invariant: nothing is subtracted, so nothing cancels; an o of 0 is an infinitesimal.
#include <algorithm>

#include "engine/estimate/large_group.hpp"
#include "engine/estimate/range_sums.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::estimate {
namespace {

// (1 + a)(1 + b) - 1.
Scaled join(const Scaled& a, const Scaled& b) { return a + b + a * b; }

class AgreeFormula final : public GroupFormula {
 public:
  explicit AgreeFormula(const LargeGroup& group) : group_(group) {
    const network::Automaton& automaton = group.automaton;
    for (std::uint32_t layer = group.first_member(); layer < automaton.layers(); ++layer) {
      for (std::uint32_t kind = 1; kind < automaton.classes(layer); ++kind) {
        values_ = std::max(values_, automaton.value_of(layer, kind) + 1);
      }
    }
    for (const std::uint32_t value : group.fixed) {
      values_ = std::max(values_, value + 1);
      if (pinned_.size() < 2 && std::ranges::find(pinned_, value) == pinned_.end()) {
        pinned_.push_back(value);
      }
    }
    offers_ = Buckets<Offer>(values_, [&](auto put) {
      for (std::uint32_t layer = group.first_member(); layer < automaton.layers(); ++layer) {
        for (std::uint32_t kind = 1; kind < automaton.classes(layer); ++kind) {
          put(automaton.value_of(layer, kind), {layer, group.first[layer] + kind});
        }
      }
    });
  }

  Result pass(std::span<const Scaled> in, std::span<Scaled> out, double /*steps*/) override {
    const network::Automaton& automaton = group_.automaton;
    Scaled all_outside = sum_suffixes(in);
    std::vector<Scaled> before(values_);
    for (const std::uint32_t value : pinned_) {
      before[value] = 1 / Scaled::infinitesimal();
      all_outside *= Scaled::infinitesimal();
    }
    std::vector<Scaled> excesses;
    for (std::uint32_t value = 0; value < values_; ++value) {
      excesses.push_back(join(before[value], excess_[value]));
    }
    sums_ = RangeSums(excesses);

    std::vector<std::uint32_t> own;
    Pacer pacer;
    for (std::uint32_t layer = group_.first_member(); layer < automaton.layers(); ++layer) {
      const std::uint32_t first = group_.first[layer];
      const Scaled outside = in[first].or_infinitesimal();
      const Scaled others_outside = all_outside / outside;
      Scaled others_agree = 1;
      own.clear();
      for (std::uint32_t kind = 1; kind < automaton.classes(layer); ++kind) {
        const std::uint32_t value = own.emplace_back(automaton.value_of(layer, kind));
        const Scaled excess = join(before[value], after_[first + kind]);
        out[first + kind] = others_outside * (1 + excess);
        others_agree += excess;
        before[value] = join(before[value], in[first + kind] / outside);
        pacer.tick();
      }
      std::ranges::sort(own);
      own.push_back(values_);
      std::uint32_t start = 0;
      for (const std::uint32_t value : own) {
        others_agree += sums_.between(start, value);
        start = value + 1;
      }
      out[first] = others_outside * others_agree;
    }
    return {all_outside * (1 + sums_.between(0, values_))};
  }

  Drawer drawer(std::span<const Scaled> in) override {
    return [this, in](QuickDice& dice, std::span<std::uint32_t> classes) {
      std::ranges::fill(classes.subspan(group_.first_member()), 0);
      const Scaled any = sums_.between(0, values_);
      if (!((1 + any) * dice.uniform() < any)) {
        return true;
      }
      const auto value = static_cast<std::uint32_t>(sums_.draw(0, values_, dice));
      bool is_offered = !pinned_.empty();
      for (const auto [layer, message] : offers_[value]) {
        const Scaled odds = in[message] / in[group_.first[layer]].or_infinitesimal();
        // Until one part offers the value, staying out needs a later one to.
        const Scaled joins = is_offered ? odds : odds * (1 + after_[message]);
        const Scaled stays_out = is_offered ? 1 : after_[message];
        if ((joins + stays_out) * dice.uniform() < joins) {
          classes[layer] = message - group_.first[layer];
          is_offered = true;
        }
      }
      return true;
    };
  }

  [[nodiscard]] double cost() const override { return 3.0 * group_.first.back(); }

 private:
  struct Offer {
    std::uint32_t layer;
    std::uint32_t message;
  };

  // Returns the chance that every part is outside.
  Scaled sum_suffixes(std::span<const Scaled> in) {
    const network::Automaton& automaton = group_.automaton;
    excess_.assign(values_, {});
    after_.resize(in.size());
    Scaled all_outside = 1;
    Pacer pacer;
    for (std::uint32_t layer = automaton.layers(); layer-- > group_.first_member();) {
      const std::uint32_t first = group_.first[layer];
      const Scaled outside = in[first].or_infinitesimal();
      all_outside *= outside;
      for (std::uint32_t kind = 1; kind < automaton.classes(layer); ++kind) {
        Scaled& own = excess_[automaton.value_of(layer, kind)];
        after_[first + kind] = own;
        own += in[first + kind] / outside * (1 + own);
        pacer.tick();
      }
    }
    return all_outside;
  }

  const LargeGroup& group_;
  std::uint32_t values_ = 0;
  std::vector<std::uint32_t> pinned_;  // By certain rows. Two are enough to disagree.
  Buckets<Offer> offers_;              // By value.
  std::vector<Scaled> excess_;         // By value: E over all parts.
  std::vector<Scaled> after_;          // By message: E of its value over the later layers.
  RangeSums sums_;                     // Of E by value, with the certain rows.
};

}  // namespace

std::unique_ptr<GroupFormula> make_agree_formula(const LargeGroup& group) {
  return std::make_unique<AgreeFormula>(group);
}

}  // namespace ucdb::engine::estimate
