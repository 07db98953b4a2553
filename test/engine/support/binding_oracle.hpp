// The oracle for conflicts and exemptions: it lists the worlds under every set of exemptions.
#pragma once

#include <bit>
#include <set>
#include <tuple>
#include <vector>

#include "engine/relax/conflicts.hpp"
#include "support/all_worlds.hpp"

namespace ucdb::engine::testing {

class BindingOracle {
 public:
  struct Optimum {
    std::size_t groups = SIZE_MAX;
    std::size_t rows = 0;
    double mass = 0;
  };

  explicit BindingOracle(const std::vector<Component>& parts) {
    for (const Component& part : parts) {
      Part& entry = parts_.emplace_back(Part{part});
      for (const Factor& factor : part.factors) {
        const Rule& rule = part.rule_of(factor);
        const bool has_own = rule.hard() && !rule.bounds.empty_passes;
        entry.factor_bits.push_back(has_own ? add({rule.constraint, no_row}) : 0);
        for (const Member& member : part.members_of(factor)) {
          const auto bit = [&](RowId row) {
            return rule.hard() && row != no_row ? add({rule.constraint, row}) : 0;
          };
          entry.member_bits.push_back(bit(member.row) | bit(member.other_row));
        }
      }
    }
    for (Set exempt = 0; exempt < Set{1} << bindings_.size(); ++exempt) {
      masses_.push_back(mass_without(exempt));
    }
  }

  // Bindings of whole groups have no names of their own, so any choice among them may serve.
  [[nodiscard]] bool is_minimal_conflict(const std::vector<Binding>& conflict) const {
    for (Set held = 0; held < masses_.size(); ++held) {
      if (names_of(held) == std::set(conflict.begin(), conflict.end()) && !can_hold(held) &&
          every_removal(held, [&](Set fewer) { return can_hold(fewer); })) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] Optimum optimum() const {
    Optimum best;
    for (Set exempt = 0; exempt < masses_.size(); ++exempt) {
      if (masses_[exempt] == 0 ||
          !every_removal(exempt, [&](Set fewer) { return !can_hold(~fewer); })) {
        continue;
      }
      std::multiset<RowId> all;
      for (std::size_t index = 0; index < bindings_.size(); ++index) {
        if ((exempt >> index & 1U) != 0) {
          all.insert(bindings_[index].row);
        }
      }
      const std::size_t groups = all.erase(no_row);
      const std::size_t rows = std::set(all.begin(), all.end()).size();
      if (std::tuple(groups, rows, -masses_[exempt]) <
          std::tuple(best.groups, best.rows, -best.mass)) {
        best = {groups, rows, masses_[exempt]};
      }
    }
    return best;
  }

 private:
  using Set = std::uint32_t;

  struct Part {
    Component component;
    std::vector<Set> factor_bits;
    std::vector<Set> member_bits;
  };

  Set add(Binding binding) {
    auto found = binding.row == no_row ? bindings_.end() : std::ranges::find(bindings_, binding);
    if (found == bindings_.end()) {
      found = bindings_.insert(found, binding);
    }
    return Set{1} << (found - bindings_.begin());
  }

  [[nodiscard]] std::set<Binding> names_of(Set set) const {
    std::set<Binding> names;
    for (; set != 0; set &= set - 1) {
      names.insert(bindings_[std::countr_zero(set)]);
    }
    return names;
  }

  template <typename Test>
  static bool every_removal(Set set, Test test) {
    for (Set rest = set; rest != 0; rest &= rest - 1) {
      if (!test(set & ~(rest & -rest))) {
        return false;
      }
    }
    return true;
  }

  [[nodiscard]] bool can_hold(Set held) const {
    const auto others = static_cast<Set>(~held & (masses_.size() - 1));
    Set exempt = others;
    for (; masses_[exempt] == 0 && exempt != 0; exempt = (exempt - 1) & others) {
    }
    return masses_[exempt] > 0;
  }

  [[nodiscard]] double mass_without(Set exempt) const {
    double mass = 1;
    for (auto part = parts_.begin(); part != parts_.end() && mass > 0; ++part) {
      Component left = part->component;
      for (std::size_t member = 0; member < left.members.size(); ++member) {
        left.members[member].entries.size *= (part->member_bits[member] & exempt) == 0 ? 1 : 0;
      }
      for (std::size_t factor = left.factors.size(); factor-- > 0;) {
        if ((part->factor_bits[factor] & exempt) != 0) {
          left.factors.erase(left.factors.begin() + factor);
        }
      }
      mass *= list_worlds(left).consistent;
    }
    return mass;
  }

  std::vector<Part> parts_;
  std::vector<Binding> bindings_;
  std::vector<double> masses_;  // By set of exemptions.
};

}  // namespace ucdb::engine::testing
