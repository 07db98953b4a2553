// How each column, and each source, turns true values into those that are seen.
#pragma once

#include <memory>
#include <vector>

#include "engine/learn/repair.hpp"
#include "engine/learn/vocabulary.hpp"

namespace ucdb::engine::learn {

// The source of a known cell.
inline constexpr Code known_source = no_index;

// What one cell says.
struct Claim {
  Code seen = null_code;
  Code source = 0;
  double copies = 1;  // Independent rows of its group that say the same, itself included.
  double share = 0;   // Their share of the group.
};

class Noise {
 public:
  explicit Noise(const RepairTask& task);

  [[nodiscard]] const RepairTask& task() const { return task_; }
  // Only for a column that has codes.
  Vocabulary& vocabulary(ColumnId column) { return *vocabularies_[column]; }
  [[nodiscard]] Code source_of(RowId row, ColumnId column) const;
  [[nodiscard]] std::uint32_t sources() const { return size_of(source_factors); }
  // Only where there are sources.
  [[nodiscard]] std::uint32_t shape(ColumnId column, Code value) const {
    return shapes_[column][value];
  }
  // The share of one vote that a source has.
  [[nodiscard]] double weight(Code source) const {
    return source == known_source ? 1 : source_weights[source];
  }

  [[nodiscard]] ByKind rates_of(ColumnId column, Code source) const;
  // The chance of the claim by each kind of error. The truth may be `unlisted`.
  ByKind errors(ColumnId column, Code truth, const Claim& claim);
  // The chance that a cell shows its true value.
  [[nodiscard]] double faithfulness(ColumnId column, Code source) const;
  double likelihood(ColumnId column, Code truth, const Claim& claim);

  // What is learned.
  std::vector<ByKind> rates;           // By column.
  std::vector<ByKind> least_rates;     // By column: what the other columns suggest at least.
  std::vector<ByKind> source_factors;  // By source: its odds of an error over the columns'.
  std::vector<double> source_weights;
  std::vector<double> recurrence;  // By column: that a wrong source repeats another's value.
  // By column and shape of a value: how much more often sources are wrong where they write so.
  std::vector<std::vector<double>> shape_factors;
  Habits habits;

 private:
  const RepairTask& task_;
  std::vector<std::unique_ptr<Vocabulary>> vocabularies_;
  std::vector<std::vector<bool>> is_known_;
  std::vector<std::vector<std::uint32_t>> shapes_;
};

}  // namespace ucdb::engine::learn
