// Splits a problem into components. Factors that no world violates link nothing and are left out,
// as are cells in no factor. A violation among certain rows is a component without cells.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/model/problem.hpp"

namespace ucdb::engine {

class Decomposition {
 public:
  static constexpr std::uint32_t no_component = UINT32_MAX;

  // Sorts the problem's occurrences by group. The problem must outlive this.
  explicit Decomposition(Problem& problem);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] std::uint32_t size() const {
    return static_cast<std::uint32_t>(first_factor_.size() - 1);
  }
  [[nodiscard]] std::uint32_t component_of(CellId cell) const { return component_of_[cell]; }
  [[nodiscard]] std::span<const CellId> cells_of(std::uint32_t index) const {
    return {cells_.data() + first_cell_[index], cells_.data() + first_cell_[index + 1]};
  }

  // Overwrites `component`, reusing its memory. Cell::origin is the CellId. Thread-safe.
  void extract(std::uint32_t index, Component& component) const;

 private:
  // A run of one rule's occurrences.
  struct Group {
    RuleId rule;
    std::uint32_t code;
    Range occurrences;
  };

  [[nodiscard]] std::vector<Group> violable_groups() const;
  [[nodiscard]] bool same_instance(const Group& left, const Group& right) const;
  void link(const std::vector<Group>& groups);

  const Problem& problem_;
  std::vector<std::uint32_t> component_of_;
  std::vector<std::uint32_t> position_;  // Of each cell in its component.
  std::vector<CellId> cells_;
  std::vector<std::uint32_t> first_cell_;
  std::vector<Group> factors_;
  std::vector<std::uint32_t> first_factor_;
};

}  // namespace ucdb::engine
