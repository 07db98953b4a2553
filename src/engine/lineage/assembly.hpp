// Solved components side by side, with further cells and hard rules that stand for a query.
#pragma once

#include <map>
#include <memory>
#include <span>
#include <vector>

#include "engine/lineage/posteriors.hpp"

namespace ucdb::engine::lineage {

class Assembly {
 public:
  struct Place {
    std::uint32_t cell;
    std::uint32_t value;
  };

  explicit Assembly(Posteriors& posteriors);

  [[nodiscard]] const Component& component() const { return whole_; }
  [[nodiscard]] std::uint32_t values_of(std::uint32_t cell) const {
    return whole_.cells[cell].literals.size;
  }
  // Of the components alone.
  [[nodiscard]] double log_mass() const { return log_mass_; }

  // The variable's component is added when it is first needed.
  std::uint32_t cell_of(const LineageVariable& variable);
  std::uint32_t add_cell(std::span<const double> weights);
  // A new cell that is 1 just under these combinations of the cells, which ascend. Both its values
  // weigh 1, so it changes no mass.
  Place add_flag(std::vector<std::uint32_t> cells, const std::vector<bool>& holds);
  // The cells ascend, and so do the combinations.
  void forbid(std::span<const std::uint32_t> cells, std::span<const Entry> combinations);
  // Starts a bounded sum. Its members must follow at once, each cell at most once.
  void add_sum(const Bounds& bounds, std::span<const Amount> amounts);
  void add_to_sum(std::uint32_t cell, std::span<const Entry> entries);

  // Null past the exact budget.
  [[nodiscard]] std::unique_ptr<Solver> solve_exactly(const InferenceOptions& options) const;

 private:
  void append(const SolvedComponent& solved);

  Posteriors& posteriors_;
  std::map<std::uint32_t, std::uint32_t> first_cells_;  // By component.
  Component whole_;
  RowId rows_ = 0;
  std::uint32_t constraints_ = 0;
  std::uint32_t denial_;
  double log_mass_ = 0;
};

}  // namespace ucdb::engine::lineage
