// The closed form of a dependency's class, linear in its size.
//
// With o(i) the chance that part i is outside and m(i, y) that it offers y, the parts agree with
// chance (prod o) (1 + sum over y of E(y)), where E(y) = prod (1 + m / o) - 1. Nothing is
// subtracted here, so nothing cancels; an o of 0 is an infinitesimal.
#include <algorithm>

#include "engine/estimate/large_group.hpp"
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
    sum_suffixes(in);
    Scaled all_outside = outside_from_[group_.first_member()];
    std::vector<Scaled> before(values_);
    for (const std::uint32_t value : pinned_) {
      before[value] = 1 / Scaled::infinitesimal();
      all_outside *= Scaled::infinitesimal();
    }
    sums_.assign(2 * std::size_t{values_}, {});
    for (std::uint32_t value = 0; value < values_; ++value) {
      sums_[values_ + value] = join(before[value], excess_from(0, value));
    }
    for (std::uint32_t node = values_; node-- > 1;) {
      sums_[node] = sums_[2 * std::size_t{node}] + sums_[2 * std::size_t{node} + 1];
    }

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
        others_agree += excess_between(start, value);
        start = value + 1;
      }
      out[first] = others_outside * others_agree;
    }
    return {all_outside * (1 + excess_between(0, values_))};
  }

  [[nodiscard]] Scaled ahead(std::uint32_t layer, Amount state) const override {
    if (state == network::Automaton::spent_value) {
      return outside_from_[layer];
    }
    return outside_from_[layer] *
           (1 + (state == network::Automaton::no_value
                     ? total_from_[layer]
                     : excess_from(layer, static_cast<std::uint32_t>(state))));
  }

  [[nodiscard]] double cost() const override { return 3.0 * group_.first.back(); }

 private:
  struct Offer {
    std::uint32_t layer;
    std::uint32_t message;
  };

  void sum_suffixes(std::span<const Scaled> in) {
    const network::Automaton& automaton = group_.automaton;
    std::vector<Scaled> excess(values_);
    after_.resize(in.size());
    from_.resize(in.size());
    outside_from_.assign(automaton.layers() + 1, 1);
    total_from_.assign(automaton.layers() + 1, {});
    Pacer pacer;
    for (std::uint32_t layer = automaton.layers(); layer-- > group_.first_member();) {
      const std::uint32_t first = group_.first[layer];
      const Scaled outside = in[first].or_infinitesimal();
      outside_from_[layer] = outside_from_[layer + 1] * outside;
      total_from_[layer] = total_from_[layer + 1];
      for (std::uint32_t kind = 1; kind < automaton.classes(layer); ++kind) {
        Scaled& own = excess[automaton.value_of(layer, kind)];
        const Scaled gain = in[first + kind] / outside * (1 + own);
        after_[first + kind] = own;
        from_[first + kind] = own += gain;
        total_from_[layer] += gain;
        pacer.tick();
      }
    }
  }

  // E(value) over the layers from this one on.
  [[nodiscard]] Scaled excess_from(std::uint32_t layer, std::uint32_t value) const {
    const std::span<const Offer> offers = offers_[value];
    const auto next = std::ranges::lower_bound(offers, layer, {}, &Offer::layer);
    return next == offers.end() ? Scaled() : from_[next->message];
  }

  [[nodiscard]] Scaled excess_between(std::size_t first, std::size_t end) const {
    Scaled total;
    for (first += values_, end += values_; first < end; first /= 2, end /= 2) {
      total += first % 2 == 1 ? sums_[first++] : Scaled();
      total += end % 2 == 1 ? sums_[--end] : Scaled();
    }
    return total;
  }

  const LargeGroup& group_;
  std::uint32_t values_ = 0;
  std::vector<std::uint32_t> pinned_;  // By certain rows. Two are enough to disagree.
  Buckets<Offer> offers_;              // By value.
  // By message: E of its value over the later layers, and over those and its own.
  std::vector<Scaled> after_;
  std::vector<Scaled> from_;
  std::vector<Scaled> outside_from_;
  std::vector<Scaled> total_from_;
  std::vector<Scaled> sums_;  // A segment tree of E by value.
};

}  // namespace

std::unique_ptr<GroupFormula> make_agree_formula(const LargeGroup& group) {
  return std::make_unique<AgreeFormula>(group);
}

}  // namespace ucdb::engine::estimate
