// From a dirty table and its rules to or-sets, which the inference then conditions on the rules.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engine/learn/table.hpp"
#include "engine/support/progress.hpp"

namespace ucdb::engine::learn {

// A rule's `constraint` is the caller's number for it.
struct TaskDependency : Dependency {
  std::uint32_t constraint = no_index;  // Without one it is evidence only, and binds no row.
  bool is_declared = false;
  double confidence = 1;
  std::vector<ColumnId> computed_from;  // Where the key is a fixed column made from these.
};

// A constraint of another kind, of which the learning knows only who breaks it.
struct Breaches {
  std::uint32_t constraint = 0;
  bool is_declared = false;
  bool judges_value = false;  // It reads one cell, so it rejects that value wherever it stands.
  double penalty = 0;         // The one with which the or-sets will be conditioned on it.
  std::vector<ColumnId> columns;
  std::vector<RowId> rows;
};

// The table holds the true value of this cell, in place of the one that was seen.
struct KnownCell {
  RowId row;
  ColumnId column;
  Code seen;
};

struct RepairTask {
  Table table;
  std::vector<TaskDependency> dependencies;
  std::vector<Breaches> breaches;
  std::vector<KnownCell> known;  // By row, then column.
  std::optional<ColumnId> source_column;
  bool fill_nulls = true;
};

// The best single piece of evidence for a value.
struct Reason {
  enum class Kind : std::uint8_t {
    none,
    known,
    group,        // `rows` others under the same key have it.
    key,          // `rows` others with the same dependent value have it.
    spelling,     // It resembles the old value, and `rows` have it.
    word,         // It differs in one word, which has so many uses.
    constraint,   // The old value breaks one, and `rows` have this.
    number,       // It is the number in the old value.
    other_unit,   // Likewise, but the column may measure in another unit.
    no_key,       // It is NULL, for a placeholder that may hide any of several keys.
    tidied,       // It is the old value without its stray spaces, or in the column's case.
    placeholder,  // It is NULL, for which the old value stands.
  };
  Kind kind = Kind::none;
  std::uint32_t rule = no_index;  // A position in `dependencies`, or else in `breaches`.
  std::uint32_t rows = 0;
  bool has_other_key = false;  // The group is that of the row's mended key.
};

struct Alternative {
  Code value;
  double weight;
  Reason reason;
};

// A dependency that the table speaks against.
struct Doubt {
  std::uint32_t dependency = 0;
  std::uint32_t constraint = no_index;
  std::uint64_t rows = 0;    // That break it,
  std::uint64_t groups = 0;  // in so many groups.
  RowId example = 0;
  std::optional<ColumnId> cohort;  // The example's value in this column goes with breaking it.
};

struct Candidates {
  struct Cell {
    RowId row;
    ColumnId column;
    Code seen;
    std::uint32_t first;
    std::uint32_t size;
  };
  struct Exemption {
    RowId row;
    std::uint32_t constraint;

    auto operator<=>(const Exemption&) const = default;
  };

  // By row, then column. Any other cell is certain. A cell's weights add up to 1.
  std::vector<Cell> cells;
  std::vector<Alternative> alternatives;
  // Sorted. Without these rows, some world meets all the dependencies that are not in doubt.
  std::vector<Exemption> exemptions;
  std::vector<Doubt> doubts;
  std::deque<std::string> new_texts;  // Of the values that were added to the table.

  [[nodiscard]] std::span<const Alternative> alternatives_of(const Cell& cell) const {
    return {alternatives.data() + cell.first, cell.size};
  }
};

// Adds the values that it makes to the table's columns, and changes nothing else of the task.
Candidates learn_candidates(RepairTask& task, Progress* progress = nullptr);

// Such as `11 other rows with this zip have Leeds`.
std::string describe(const RepairTask& task, const Candidates::Cell& cell,
                     const Alternative& alternative);
// A sentence on the rows that break the rule.
std::string describe(const RepairTask& task, const Doubt& doubt);
// The constraint that the reason rests on, or no_index.
std::uint32_t constraint_of(const RepairTask& task, const Reason& reason);

}  // namespace ucdb::engine::learn
