// A component's hard factors, indexed for search, and if asked the bindings that may be let go.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/model/conflict.hpp"
#include "engine/model/fold.hpp"
#include "engine/support/buckets.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine {

// A position in HardRules::bindings.
using BindingId = std::uint32_t;

class HardRules {
 public:
  explicit HardRules(const Component& source);
  // Also lists the bindings: one per constraint and row, and one per group that may not be empty.
  // Any other group is satisfied once all its rows are exempt.
  static HardRules with_bindings(const Component& source);

  [[nodiscard]] bool is_group(BindingId binding) const { return bindings[binding].row == no_row; }
  // The bindings of the same row. A group stands alone.
  [[nodiscard]] Range row_of(BindingId binding) const { return rows_[binding]; }
  // A denied pair has two; no_index stands for none.
  [[nodiscard]] std::array<BindingId, 2> bindings_of(std::uint32_t member) const {
    return member_bindings_.empty() ? std::array{no_index, no_index} : member_bindings_[member];
  }
  [[nodiscard]] BindingId group_binding(std::uint32_t factor) const {
    return group_bindings_.empty() ? no_index : group_bindings_[factor];
  }
  // The members that a row's binding holds, or the one factor of a group's.
  [[nodiscard]] std::span<const std::uint32_t> held_by(BindingId binding) const {
    return held_[binding];
  }
  // Whether a flag is set for one of a member's bindings, or for a factor's.
  [[nodiscard]] bool member_flagged(std::uint32_t member,
                                    std::span<const std::uint8_t> flags) const {
    const auto [first, second] = bindings_of(member);
    return (first != no_index && flags[first] != 0) || (second != no_index && flags[second] != 0);
  }
  [[nodiscard]] bool group_flagged(std::uint32_t factor,
                                   std::span<const std::uint8_t> flags) const {
    return group_binding(factor) != no_index && flags[group_binding(factor)] != 0;
  }

  [[nodiscard]] std::int64_t size_of_all(std::span<const std::uint32_t> some_factors) const {
    std::int64_t total = 0;
    std::ranges::for_each(some_factors, [&](std::uint32_t factor) { total += sizes[factor]; });
    return total;
  }

  // Calls visit(factor) for each factor that a binding has a part in.
  template <typename Visit>
  void for_each_factor_of(BindingId binding, Visit&& visit) const {
    for (const std::uint32_t held : held_by(binding)) {
      visit(is_group(binding) ? held : factor_of[held]);
    }
  }

  const Component& component;
  std::vector<std::uint32_t> factors;
  std::vector<std::uint32_t> factor_of;  // By member.
  std::vector<std::uint32_t> sizes;      // By factor: its members and entries, and 1.
  std::int64_t size = 0;                 // Their total.
  Buckets<> members_of_cell;

  std::vector<Binding> bindings;  // In order of row, then constraint. Groups come last.

 private:
  void list_bindings();

  std::vector<std::array<BindingId, 2>> member_bindings_;
  std::vector<BindingId> group_bindings_;
  std::vector<Range> rows_;
  Buckets<> held_;
};

// By cell, its members, less those whose factor is no_index.
Buckets<> index_members(const Component& component, std::span<const std::uint32_t> factor_of);

// Each cell's kept value of the highest preference. Every cell must have a kept value.
World preferred_world(const Component& component, std::span<const std::uint8_t> kept,
                      std::span<const double> preference);

}  // namespace ucdb::engine
