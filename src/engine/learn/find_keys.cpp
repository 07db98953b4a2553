// Columns, and pairs of them, in which nearly every row is alone.
#include <algorithm>

#include "engine/learn/partition.hpp"
#include "engine/learn/suggest.hpp"
#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {
namespace {

// Each row after the first of its group.
std::uint64_t duplicates_in(const Partition& groups) { return groups.items.size() - groups.size(); }

double pairs_in(const Partition& groups) {
  double pairs = 0;
  for (std::uint32_t group = 0; group < groups.size(); ++group) {
    const auto rows = static_cast<double>(groups[group].size());
    pairs += rows * (rows - 1) / 2;
  }
  return pairs;
}

FoundKey measure(const Table& table, std::vector<ColumnId> columns, const Partition& groups) {
  poll();
  std::uint64_t rows = 0;
  for (RowId row = 0; row < table.rows; ++row) {
    rows += std::ranges::all_of(
        columns, [&](ColumnId column) { return table.columns[column].codes[row] != null_code; });
  }
  return {{rows - duplicates_in(groups), duplicates_in(groups)}, std::move(columns)};
}

}  // namespace

std::vector<FoundKey> find_keys(const Table& table, double min_confidence) {
  std::vector<FoundKey> keys;
  const auto keep = [&](FoundKey key) {
    const bool holds = key.confidence() >= min_confidence && key.supporting >= least_rows_shown;
    if (holds) {
      keys.push_back(std::move(key));
    }
    return holds;
  };
  const ColumnId paired = paired_columns(table);
  std::vector<ColumnId> repeating;
  std::vector<double> chance(table.columns.size());  // That two rows agree.
  for (ColumnId column = 0; column < table.columns.size(); ++column) {
    if (!table.columns[column].codes.empty()) {
      const Partition groups = partition_by(table.columns[column]);
      chance[column] = 2 * pairs_in(groups) / table.rows / table.rows;
      if (!keep(measure(table, {column}, groups)) && column < paired) {
        repeating.push_back(column);
      }
    }
  }
  std::vector<std::uint32_t> scratch;
  for (const ColumnId left : repeating) {
    const Partition groups = partition_by(table.columns[left]);
    const Partition some = thin_out(groups, screened_rows);
    for (const ColumnId right : repeating) {
      const double by_chance = pairs_in(some) * chance[right];
      if (right > left && by_chance >= least_disagreements &&
          pairs_in(refine(some, table.columns[right], scratch)) <= by_chance * most_collisions) {
        keep(measure(table, {left, right}, refine(groups, table.columns[right], scratch)));
      }
    }
  }
  return keys;
}

}  // namespace ucdb::engine::learn
