// Connected components of the factor graph, by union-find (Tarjan 1975).
//
// Splits a problem into components. Factors that no world violates link nothing and are left out,
// as are cells in no factor. A violation among certain rows is a component without cells.
//
// Invariants: components share no cell and no soft instance, and a member's entries ascend.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/model/problem.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::split {

class Decomposition {
 public:
  static constexpr std::uint32_t no_component = UINT32_MAX;

  // Sorts the problem's occurrences by group. The problem must outlive this.
  explicit Decomposition(Problem& problem);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] std::uint32_t size() const { return factors_.size(); }
  [[nodiscard]] std::uint32_t component_of(CellId cell) const { return component_of_[cell]; }
  [[nodiscard]] std::span<const CellId> cells_of(std::uint32_t index) const {
    return cells_[index];
  }

  // Whether `test(constraint, row)` is true of some member of one of its factors.
  [[nodiscard]] bool holds_any(std::uint32_t index,
                               const std::function<bool(std::uint32_t, RowId)>& test) const;

  // Overwrites `component`, reusing its memory. Cell::origin is the CellId. Thread-safe.
  void extract(std::uint32_t index, Component& component) const;

 private:
  // A run of one rule's occurrences.
  struct Group {
    RuleId rule;
    std::uint32_t code;
    std::uint32_t instance;
    Range occurrences;
  };

  void add_violable_groups(RuleId rule, std::vector<Group>& groups) const;
  [[nodiscard]] std::span<const Problem::Occurrence> occurrences_of(const Group& group) const;
  [[nodiscard]] bool same_instance(const Group& left, const Group& right) const;
  [[nodiscard]] std::vector<std::uint32_t> link(const std::vector<Group>& groups);
  void extract_members(const Group& group, Component& component) const;

  const Problem& problem_;
  std::vector<std::uint32_t> component_of_;
  std::vector<std::uint32_t> position_;  // Of each cell in its component.
  Buckets<CellId> cells_;
  Buckets<Group> factors_;
};

}  // namespace ucdb::engine::split
