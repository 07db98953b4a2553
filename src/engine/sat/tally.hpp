// One world and what each hard factor makes of it, kept up to date at a constant cost per member
// as cells change and bindings are let go. Changes are journalled, so that they can be undone.
//
// Invariant: a factor's strain is above 0 just where the members that are not let go break it.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/hard_rules.hpp"

namespace ucdb::engine::sat {

class Tally {
 public:
  // A variable is a cell or, past the cells, a binding whose value is 1 where it is let go.
  struct Change {
    std::uint32_t variable;
    std::uint32_t value;
  };

  Tally(const HardRules& rules, World world);

  // Each returns what it added to the total strain.
  double set(Change change);
  double set_exempt(BindingId binding, bool exempt) {
    return set({variable_of(binding), exempt ? 1U : 0U});
  }

  // Sets a member's cells to an entry's combination.
  void place(std::uint32_t member, const Entry& entry);

  [[nodiscard]] std::size_t mark() const { return journal_.size(); }
  void undo(std::size_t mark);
  void forget_history() { journal_.clear(); }
  // The variables that were set since the mark, with their values now.
  [[nodiscard]] std::vector<Change> changes_since(std::size_t mark) const;

  [[nodiscard]] const World& world() const { return world_; }
  [[nodiscard]] std::span<const std::uint8_t> exempt() const { return exempt_; }
  [[nodiscard]] std::uint32_t variable_of(BindingId binding) const {
    return size_of(world_) + binding;
  }
  [[nodiscard]] std::span<const std::uint32_t> broken() const { return broken_; }
  // 0 if the factor holds, else roughly how many members would have to change.
  [[nodiscard]] double strain(std::uint32_t factor) const { return groups_[factor].strain; }
  // no_index where the member is outside its group or exempt.
  [[nodiscard]] std::uint32_t value_of(std::uint32_t member) const { return values_[member]; }
  // How many members contribute the same value as this one, which must contribute.
  [[nodiscard]] std::uint32_t company_of(std::uint32_t member) const;
  // False for the members of an agreement's majority, and for those outside it.
  [[nodiscard]] bool is_suspect(std::uint32_t member) const;
  // A factor's members that move its result, and then the others.
  [[nodiscard]] std::array<std::span<const std::uint32_t>, 2> members_by_load(
      std::uint32_t factor) const;
  // Members looked at so far.
  [[nodiscard]] std::int64_t work() const { return work_; }

 private:
  struct Group {
    Amount total = 0;
    std::uint64_t squares = 0;  // Of each value's count.
    std::array<std::uint32_t, 3> sides{};
    std::uint32_t contributors = 0;
    std::uint32_t loaded = 0;
    std::uint32_t place = no_index;  // In broken_.
    double unit = 1;                 // A typical amount.
    double strain = 0;
  };

  // Whether a cell is in many groups, few of them under any one value, as a key is.
  [[nodiscard]] bool is_wide(std::uint32_t cell) const {
    return rules_.members_of_cell[cell].size() > 8 && component_.cells[cell].literals.size > 4;
  }
  void index_wide_cells();
  double apply(Change change);
  double refresh_members(std::span<const std::uint32_t> members);
  double refresh_member(std::uint32_t member);
  void count(std::uint32_t member, bool entering);
  double refresh_group(std::uint32_t factor);
  [[nodiscard]] double measure(std::uint32_t factor) const;

  const HardRules& rules_;
  const Component& component_;
  Buckets<> members_of_literal_;  // Those with an entry that has it. For wide cells only.
  World world_;
  std::vector<std::uint8_t> exempt_;
  std::vector<std::uint32_t> values_;
  std::vector<std::uint32_t> counts_;  // Laid out as Component::amounts.
  std::vector<std::uint32_t> order_;   // Laid out as Component::members.
  std::vector<std::uint32_t> places_;  // Of each member in order_.
  std::vector<Group> groups_;
  std::vector<std::uint32_t> broken_;
  std::vector<Change> journal_;  // Old values.
  std::int64_t work_ = 0;
  Pacer pacer_;
};

}  // namespace ucdb::engine::sat
