// Feeds a source's rows into an engine::Problem under some of its constraints.
//
//   Grounder grounder(source, constraints, problem);
//   RowReader reader(source, grounder.columns());
//   while (const Row* row = reader.next()) grounder.add(*row);
//   grounder.finish();
//
// FamilyRows does the same for each member of a family in turn.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "engine/model/problem.hpp"
#include "postgres/ground/family.hpp"
#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

// Which cells of several alternatives become cells of the problem. One alternative never does.
// A cell's literals are its alternatives in CellReader's order.
enum class GroundCells {
  constrained,  // Those in the columns that the constraints read.
  all,
};

// Some hard denials only restate a dependency or a unique key. Where many rows share a key, one
// group then stands for all their pairs. That changes no probability, only what an instance is.
enum class DeniedPairs { grouped_if_many, each };

// Which constraints see a row. Checks that read the same columns must be in the same class.
struct Seeing {
  std::vector<std::uint32_t> class_of;  // By Constraint::position.
  std::vector<std::uint8_t> sees;       // By class.
};

class Grounder {
 public:
  // Adds the rules to an empty problem, and checks that the caller may read all that they do.
  // The arguments must outlive the grounder, and the constraints be in order of name. Refuses one
  // that links another table.
  Grounder(const Source& source, std::span<const Constraint> constraints, engine::Problem& problem,
           GroundCells cells = GroundCells::constrained,
           DeniedPairs pairs = DeniedPairs::grouped_if_many);
  Grounder(const Family& family, engine::Problem& problem,
           GroundCells cells = GroundCells::constrained,
           DeniedPairs pairs = DeniedPairs::grouped_if_many);
  // The members of a family, under some of its constraints.
  Grounder(const std::vector<const Source*>& members, std::span<const Constraint> constraints,
           engine::Problem& problem);
  ~Grounder();
  Grounder(const Grounder&) = delete;
  Grounder& operator=(const Grounder&) = delete;

  // The rows that follow are this member's, and in the problem their ids are raised by `first`.
  // Members must ascend. At the start it is the first, with 0.
  void turn_to(std::size_t member, engine::RowId first);

  // What a row must be read with: the columns in use, and the key for messages. Ascending.
  [[nodiscard]] const std::vector<ColumnId>& columns() const;

  // Ids must ascend, and may have gaps. Nothing of the row is needed after the call.
  void add(const Row& row, const Seeing* seeing = nullptr);

  // Completes the problem, and frees the dictionaries. Without cross-row constraints there is
  // nothing to complete: call Problem::clear_rows() and go on with the next batch.
  void finish();

 private:
  friend void require_groundable(const Source& source, const StoredConstraint& constraint);

  class State;
  std::unique_ptr<State> state_;
};

// Raises whatever grounding the constraint would raise before it reads a row.
void require_groundable(const Source& source, const StoredConstraint& constraint);

}  // namespace ucdb::pg
