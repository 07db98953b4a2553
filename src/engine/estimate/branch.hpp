// The values that are left on one branch of a search, and unit propagation over literal groups.
// Far less general than exact::Domains, and about fifty times as quick on a puzzle.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "engine/estimate/literal_groups.hpp"

namespace ucdb::engine::estimate {

// Copied whole, which is the quickest way back while it is small.
struct Branch {
  struct Choice {
    float spread;        // The priors that are left, over the best. Infinite once one is left.
    std::uint16_t best;  // A literal.
    std::uint16_t left;
  };
  struct Count {
    std::int16_t possible;
    std::int16_t settled;
  };

  Kept alive;
  std::vector<Choice> cells;
  std::vector<Count> groups;
  // Falls with the product of the cells' best priors.
  double weight = 1;
};

class Brancher {
 public:
  // Null unless the component is of moderate size, and mostly hard counts and tables.
  static std::unique_ptr<Brancher> of(const Component& component);
  Brancher(const Component& component, LiteralGroups groups);

  // These return false on a contradiction.
  bool start(Branch& branch);
  bool keep_only(Branch& branch, std::uint32_t literal);
  bool remove(Branch& branch, std::uint32_t literal);

  // Of a branch with one value left in each cell. Returns the product of its penalties.
  double finish(const Branch& branch, World& world);

  // Of the heaviest world of the prior, which a branch's weight is relative to.
  [[nodiscard]] double log_unit() const { return log_unit_; }
  [[nodiscard]] Range rivals(std::uint32_t literal) const {
    return component_.cells[cell_of_[literal]].literals;
  }
  // Since the last call, counting the given number of copies and of looks at all cells.
  double take_steps(std::size_t copies, std::size_t scans);

 private:
  void drop_rivals(const Branch& branch, std::uint32_t literal);
  bool propagate(Branch& branch);
  bool drop(Branch& branch, std::uint32_t literal);
  bool review_cell(Branch& branch, std::uint32_t cell);
  bool review_group(Branch& branch, std::uint32_t group);

  const Component& component_;
  LiteralGroups rules_;
  std::vector<std::uint32_t> cell_of_;  // By literal.
  std::vector<std::uint32_t> dropped_;
  std::size_t looks_ = 0;
  double log_unit_ = 0;
};

}  // namespace ucdb::engine::estimate
