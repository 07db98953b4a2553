// Within a row, constraints that read the same uncertain cell depend on each other. Each set of
// them that hangs together is a strand. Strands that share a token form a cluster, which holds
// whole components. A certain cell links nothing, so a row's strands may be in different clusters.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "postgres/ground/grounder.hpp"
#include "postgres/run/links.hpp"

namespace ucdb::pg {

// What must stay together besides a component.
struct Together {
  bool tuples = false;              // All the uncertain cells of a row.
  std::vector<engine::RowId> rows;  // All that the constraints see of these. Sorted.
};

class Strands {
 public:
  // Of the constraints, it takes those that read the source. The arguments must outlive it.
  Strands(const Source& source, std::span<const Constraint> constraints, const Together& together);

  [[nodiscard]] std::span<const Constraint> constraints() const { return constraints_; }
  // Constraints with the same columns and key are always in one strand, and form a class.
  [[nodiscard]] const std::vector<std::uint32_t>& class_of() const { return class_of_; }
  [[nodiscard]] std::size_t classes() const { return classes_.size(); }
  // The constraints on a table as a whole, by position: each with an item of its one cluster, or
  // no_code while no row concerns it.
  [[nodiscard]] const std::map<std::uint32_t, std::uint32_t>& whole_table_items() const {
    return whole_table_items_;
  }

  // Returns the number of the row's strands. `id` is the row's in the problem.
  std::uint32_t divide(const Row& row, engine::RowId id);
  [[nodiscard]] std::uint32_t strand_of(std::size_t class_index) const {
    return classes_[class_index].strand;
  }
  // Adds each of the row's strands as an item, weighed in bytes of the ground problem.
  void add_to(TokenSets& sets, const Row& row, engine::RowId id);

 private:
  struct Class {
    std::vector<std::uint32_t> cells;  // In cells_.
    std::uint32_t key;                 // no_code for constraints that judge each row alone.
    std::uint32_t* whole_table_item = nullptr;
    std::uint32_t constraints = 0;
    std::uint32_t strand = 0;

    [[nodiscard]] bool cross_row() const { return key != no_code; }
  };
  struct Cell {
    ColumnId column;
    CellReader reader;
    std::uint32_t size = 1;
    std::uint32_t first_class = no_code;  // The first that reads it.
  };

  [[nodiscard]] std::uint64_t weight_of(const Class& one) const;

  const Source& source_;
  const Together& together_;
  std::vector<Constraint> constraints_;
  Links links_;
  std::map<std::uint32_t, std::uint32_t> whole_table_items_;
  std::vector<Cell> cells_;  // Of the uncertain columns that are read.
  std::vector<Class> classes_;
  std::vector<std::uint32_t> class_of_;
  std::uint32_t anchor_ = 0;  // A class that links rows, if there is one.
};

}  // namespace ucdb::pg
