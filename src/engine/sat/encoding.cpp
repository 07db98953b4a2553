#include "engine/sat/encoding.hpp"

#include <algorithm>
#include <array>

#include "engine/model/amounts.hpp"
#include "engine/sat/sum_encoding.hpp"
#include "engine/support/algorithms.hpp"

namespace ucdb::engine::sat {
namespace {

// The clauses of one factor, whose cells and bindings already have bits.
class FactorEncoder {
 public:
  FactorEncoder(const HardRules& rules, Encoding& encoding, std::uint32_t index)
      : rules_(rules),
        component_(rules.component),
        encoding_(encoding),
        sat_(encoding.sat()),
        factor_(component_.factors[index]),
        bounds_(component_.rule_of(factor_).bounds),
        amounts_(component_.amounts_of(factor_)),
        in_force_(encoding.bit_of_binding(rules.group_binding(index))) {}

  void encode() {
    switch (component_.rule_of(factor_).fold) {
      case Fold::forbid:
        return imply([](std::uint32_t) { return never; });
      case Fold::agree:
        return encode_agreement();
      case Fold::sum:
        return encode_sum();
      case Fold::maximum:
        return encode_maximum();
      case Fold::distinct:
        return encode_distinct();
    }
  }

 private:
  // Calls visit(value) for each kept entry, with the bits that select it in `bits_`.
  template <typename Visit>
  void for_each_entry(std::uint32_t index, Visit&& visit) {
    const Member& member = component_.members[index];
    const auto [first, second] = rules_.bindings_of(index);
    for (const Entry& entry : component_.entries_of(member)) {
      bits_ = {encoding_.bit_of_binding(first), encoding_.bit_of_binding(second)};
      component_.for_each_literal(member, entry.combination, [&](auto, std::uint32_t literal) {
        bits_.push_back(encoding_.bit_of_literal(literal));
      });
      if (std::ranges::find(bits_, never) == bits_.end()) {
        visit(entry.value);
      }
      pacer_.tick();
    }
  }

  template <typename Visit>
  void for_each_entry(Visit&& visit) {
    for (const std::uint32_t member : factor_.members) {
      for_each_entry(member, visit);
    }
  }

  template <typename Consequence>
  void imply(Consequence&& consequence_of) {
    for_each_entry([&](std::uint32_t value) {
      std::ranges::transform(bits_, bits_.begin(), std::negate{});
      bits_.push_back(consequence_of(value));
      sat_.add(bits_);
    });
  }

  void encode_agreement() {
    std::vector<Bit> agreed(amounts_.size());
    std::ranges::generate(agreed, [&] { return sat_.fresh(); });
    imply([&](std::uint32_t value) { return agreed[value]; });
    sat_.at_most_one(agreed);
  }

  // Deals with the empty group, and returns the bit under which the bounds must hold.
  Bit judged_when(std::span<const Bit> contributions) {
    if (bounds_.empty_passes && bounds_.accepts(0)) {
      return in_force_;
    }
    const Bit occupied = sat_.any_of(contributions);
    if (bounds_.empty_passes) {
      return occupied;
    }
    sat_.add({-in_force_, occupied});
    return in_force_;
  }

  void require_bounds(Bit condition, std::vector<Addend> addends) {
    Bit low_side = condition;
    Bit high_side = condition;
    Amount at_most = bounds_.highest;
    Amount at_least = bounds_.lowest;
    if (bounds_.negated) {
      low_side = sat_.fresh();
      high_side = sat_.fresh();
      sat_.add({-condition, low_side, high_side});
      at_most = bounds_.lowest - 1;
      at_least = bounds_.highest + 1;
    }
    require_at_most(sat_, low_side, addends, at_most);
    require_at_least(sat_, high_side, std::move(addends), at_least);
  }

  Bit any_of(std::span<const Term> terms) {
    bits_.resize(terms.size());
    std::ranges::transform(terms, bits_.begin(), &Term::bit);
    return sat_.any_of(bits_);
  }

  void encode_sum() {
    std::vector<Addend> addends;
    std::vector<Bit> contributions;

    for (const std::uint32_t member : factor_.members) {
      Addend terms;
      for_each_entry(member, [&](std::uint32_t value) {
        terms.push_back({sat_.all_of(bits_), amounts_[value]});
      });

      contributions.push_back(is_inside(member, terms.size()) ? always : any_of(terms));
      terms.push_back({-contributions.back(), 0});
      std::ranges::stable_sort(terms, {}, &Term::amount);
      Addend& addend = addends.emplace_back();
      const auto same = [](const Term& one, const Term& other) {
        return one.amount == other.amount;
      };
      for_each_run(terms, same, [&](std::span<const Term> run) {
        addend.push_back({any_of(run), run[0].amount});
      });
    }
    require_bounds(judged_when(contributions), std::move(addends));
  }

  // Whether a member with this many entries left is in the group in every world.
  [[nodiscard]] bool is_inside(std::uint32_t member, std::size_t entries) const {
    std::uint64_t combinations = 1;
    for (const std::uint32_t cell : component_.cells_of(component_.members[member])) {
      const auto bits = encoding_.bits_of(cell);
      combinations *= bits.size() - std::ranges::count(bits, never);
    }
    return combinations == entries && rules_.bindings_of(member)[0] == no_index;
  }

  void encode_maximum() {
    std::array<std::vector<Bit>, 3> sides;
    for_each_entry([&](std::uint32_t value) {
      sides[side_of(bounds_, amounts_[value])].push_back(sat_.all_of(bits_));
    });
    const Bit below = sat_.any_of(sides[0]);
    const Bit within = sat_.any_of(sides[1]);
    const Bit above = sat_.any_of(sides[2]);
    if (!bounds_.empty_passes) {
      sat_.add({-in_force_, below, within, above});
    }
    if (bounds_.negated) {
      sat_.add({-in_force_, -within, above});
    } else {
      sat_.add({-in_force_, -above});
      sat_.add({-in_force_, -below, within});
    }
  }

  void encode_distinct() {
    std::vector<std::vector<Bit>> sources(amounts_.size());
    for_each_entry([&](std::uint32_t value) { sources[value].push_back(sat_.all_of(bits_)); });
    std::vector<Addend> addends;
    std::vector<Bit> present;
    for (std::size_t value = 0; value < sources.size(); ++value) {
      present.push_back(sat_.any_of(sources[value]));
      addends.push_back({{-present.back(), 0}, {present.back(), amounts_[value]}});
    }
    require_bounds(judged_when(present), std::move(addends));
  }

  const HardRules& rules_;
  const Component& component_;
  const Encoding& encoding_;
  Sat& sat_;
  const Factor& factor_;
  const Bounds& bounds_;
  std::span<const Amount> amounts_;
  Bit in_force_;
  std::vector<Bit> bits_;
  Pacer pacer_;
};

}  // namespace

Encoding::Encoding(const HardRules& rules, const Kept& kept, Budget& budget)
    : rules_(rules),
      kept_(kept),
      budget_(budget),
      literal_bits_(kept.size()),
      binding_bits_(rules.bindings.size()),
      has_factor_(rules.component.factors.size()) {}

Sat& Encoding::sat() {
  if (sat_ == nullptr) {
    sat_ = std::make_unique<Sat>(budget_);
  }
  return *sat_;
}

void Encoding::clear() {
  for (const std::uint32_t cell : cells_) {
    std::ranges::fill(rules_.component.cells[cell].literals.of(literal_bits_), 0);
  }
  for (const BindingId binding : bindings_) {
    binding_bits_[binding] = 0;
  }
  for (const std::uint32_t factor : factors_) {
    has_factor_[factor] = 0;
  }
  cells_.clear();
  bindings_.clear();
  factors_.clear();
  size_ = 0;
  sat_.reset();
}

void Encoding::add_cell(std::uint32_t cell) {
  const Range literals = rules_.component.cells[cell].literals;
  if (literal_bits_[literals.first] != 0) {
    return;
  }
  cells_.push_back(cell);
  const std::size_t count = count_kept(literals, kept_);
  std::vector<Bit> bits;
  for (const std::uint32_t literal : literals) {
    if (kept_[literal] == 0) {
      literal_bits_[literal] = never;
      continue;
    }
    if (count == 1) {
      bits.push_back(always);
    } else {
      bits.push_back(count == 2 && !bits.empty() ? -bits.front() : sat().fresh());
    }
    literal_bits_[literal] = bits.back();
  }
  if (count > 2) {
    sat().add(bits);
    sat().at_most_one(bits);
  }
}

void Encoding::add_binding(BindingId binding) {
  if (binding != no_index && binding_bits_[binding] == 0) {
    binding_bits_[binding] = sat().fresh();
    bindings_.push_back(binding);
  }
}

void Encoding::add_inputs(std::uint32_t factor) {
  const Component& component = rules_.component;
  Pacer pacer;
  add_binding(rules_.group_binding(factor));
  for (const std::uint32_t member : component.factors[factor].members) {
    for (const BindingId binding : rules_.bindings_of(member)) {
      add_binding(binding);
    }
    for (const std::uint32_t cell : component.cells_of(component.members[member])) {
      add_cell(cell);
    }
    pacer.tick();
  }
}

// All inputs get their bits first, so that the solver decides them and derives the gates.
void Encoding::add_factors(std::span<const std::uint32_t> factors) {
  const std::size_t first = factors_.size();
  for (const std::uint32_t factor : factors) {
    if (has_factor_[factor] == 0) {
      has_factor_[factor] = 1;
      factors_.push_back(factor);
      size_ += rules_.sizes[factor];
      add_inputs(factor);
    }
  }
  for (const std::uint32_t factor : std::span(factors_).subspan(first)) {
    FactorEncoder(rules_, *this, factor).encode();
  }
}

}  // namespace ucdb::engine::sat
