// Approximate dependencies by levels, as in TANE (Huhtala et al. 1999), screened on sampled pairs
// of rows, as in Pyro (Kruse and Naumann 2018). The counts of one that is returned are exact.
#include <algorithm>
#include <cmath>
#include <tuple>

#include "engine/learn/partition.hpp"
#include "engine/learn/suggest.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/hash.hpp"

namespace ucdb::engine::learn {
namespace {

struct Measure : Support {
  double repeats = 0;    // Supporting rows, less the first of each group.
  double uncommon = 0;   // The same, where the value is not the column's commonest.
  double unguessed = 0;  // Rows that do not hold the commonest value.
};

class DependencySearch {
 public:
  DependencySearch(const Table& table, double min_confidence)
      : table_(table),
        min_confidence_(min_confidence),
        commonest_(table.columns.size()),
        chance_(table.columns.size()),
        misses_(table.columns.size(), std::vector<double>(table.columns.size(), 1)) {
    for (ColumnId id = 0; id < table.columns.size(); ++id) {
      poll();
      std::vector<std::uint32_t> counts = count_values(table.columns[id]);
      const double cells = static_cast<double>(table.columns[id].codes.size()) - counts[null_code];
      counts[null_code] = 0;
      for (const double count : counts) {
        chance_[id] += count > 0 ? count * count / (cells * cells) : 0;
      }
      commonest_[id] = std::ranges::max_element(counts) - counts.begin();
      if (counts[commonest_[id]] > 1 && counts[commonest_[id]] < cells) {
        columns_.push_back(id);
      }
      tally_.resize(std::max(tally_.size(), counts.size()));
    }
  }

  std::vector<FoundDependency> run(Progress* progress) {
    if (progress != nullptr) {
      progress->total = 2 * columns_.size();
    }
    const auto for_each_column = [&](auto visit) {
      for (const ColumnId column : columns_) {
        visit(column, partition_by(table_.columns[column]));
        if (progress != nullptr) {
          ++progress->done;
        }
      }
    };
    for_each_column([&](ColumnId left, const Partition& groups) { try_one(left, groups); });
    const ColumnId paired = paired_columns(table_);
    for_each_column([&](ColumnId left, const Partition& groups) {
      const Partition some = thin_out(groups, screened_rows);
      for (const ColumnId other : columns_) {
        // The column with the smaller groups is the one whose sample keeps them whole.
        if (std::max(left, other) < paired &&
            std::tie(chance_[left], left) < std::tie(chance_[other], other)) {
          try_two(left, other, groups, some);
        }
      }
    });
    return std::move(found_);
  }

 private:
  using Pairs = std::vector<std::pair<RowId, RowId>>;

  static Pairs sample_pairs(const Partition& groups) {
    Pairs pairs;
    const std::size_t stride = groups.items.size() / screened_pairs + 1;
    for (std::uint32_t group = 0; group < groups.size(); ++group) {
      const std::span<const RowId> rows = groups[group];
      for (std::size_t at = (stride - groups.first[group] % stride) % stride;
           rows.size() > 1 && at < rows.size(); at += stride) {
        const std::size_t step = 1 + scramble(rows[at] + 1) % (rows.size() - 1);
        pairs.emplace_back(rows[at], rows[(at + step) % rows.size()]);
      }
    }
    return pairs;
  }

  // The share of the pairs that disagree.
  [[nodiscard]] double misses(const Pairs& pairs, ColumnId column) const {
    poll();
    const std::vector<Code>& codes = table_.columns[column].codes;
    double compared = 0;
    double missed = 0;
    for (const auto& [one, other] : pairs) {
      if (codes[one] != null_code && codes[other] != null_code) {
        ++compared;
        missed += codes[one] != codes[other] ? 1 : 0;
      }
    }
    return compared > 0 ? missed / compared : 1;
  }

  // A wrong row spoils about two pairs. The rest is room for the sample's error.
  [[nodiscard]] bool may_hold(double missed, double without) const {
    return missed <= 2.5 * (1 - min_confidence_) && missed < most_misses_left * without;
  }

  void try_one(ColumnId left, const Partition& groups) {
    const Pairs pairs = sample_pairs(groups);
    for (const ColumnId right : columns_) {
      if (right != left) {
        misses_[left][right] = misses(pairs, right);
        if (may_hold(misses_[left][right], 1 - chance_[right])) {
          verify({{left}, right}, groups);
        }
      }
    }
  }

  void try_two(ColumnId left, ColumnId other, const Partition& groups, const Partition& some) {
    const Pairs pairs = sample_pairs(refine(some, table_.columns[other], scratch_));
    Partition both;
    for (const ColumnId right : columns_) {
      const double without = std::min(misses_[left][right], misses_[other][right]);
      // The second column must remove enough disagreements for that not to be luck.
      if (right != left && right != other &&
          without * static_cast<double>(pairs.size()) >= least_disagreements &&
          may_hold(misses(pairs, right), without)) {
        if (both.size() == 0) {
          both = refine(groups, table_.columns[other], scratch_);
        }
        verify({{std::min(left, other), std::max(left, other)}, right}, both);
      }
    }
  }

  Measure measure(const Partition& groups, ColumnId column) {
    const std::vector<Code>& codes = table_.columns[column].codes;
    Measure measure;
    Pacer pacer;
    for (std::uint32_t group = 0; group < groups.size(); ++group) {
      std::uint32_t rows = 0;
      std::uint32_t most = 0;
      Code majority = null_code;
      for (const RowId row : groups[group]) {
        pacer.tick();
        if (codes[row] != null_code) {
          ++rows;
          if (++tally_[codes[row]] > most) {
            majority = codes[row];
            ++most;
          }
        }
      }
      if (rows > 1) {
        // Where no two rows agree, none can be told to be right.
        measure.supporting += most > 1 ? most : 0;
        measure.violating += most > 1 ? rows - most : rows;
        measure.repeats += most - 1;
        measure.uncommon += majority != commonest_[column] ? most - 1 : 0;
        measure.unguessed += rows - tally_[commonest_[column]];
      }
      for (const RowId row : groups[group]) {
        tally_[codes[row]] = 0;
      }
    }
    return measure;
  }

  void verify(Dependency dependency, const Partition& groups) {
    const Measure found = measure(groups, dependency.dependent);
    const double surprise = -std::log(chance_[dependency.dependent]) * found.repeats;
    const auto width = static_cast<double>(dependency.key.size());
    if (found.confidence() >= min_confidence_ && surprise >= least_surprise * width &&
        found.uncommon >= width &&
        static_cast<double>(found.violating) <= most_misses_left * found.unguessed &&
        static_cast<double>(found.supporting) >= least_coverage * table_.rows) {
      found_.push_back({std::move(dependency), found});
    }
  }

  const Table& table_;
  double min_confidence_;
  std::vector<ColumnId> columns_;  // Those that are neither constant nor unique.
  std::vector<Code> commonest_;
  std::vector<double> chance_;               // That two rows agree.
  std::vector<std::vector<double>> misses_;  // By left column, then right.
  std::vector<std::uint32_t> tally_;
  std::vector<std::uint32_t> scratch_;
  std::vector<FoundDependency> found_;
};

}  // namespace

ColumnId paired_columns(const Table& table) {
  ColumnId end = 0;
  for (std::size_t coded = 0; end < table.columns.size(); ++end) {
    coded += table.columns[end].codes.empty() ? 0 : 1;
    if (coded > most_paired_columns) {
      break;
    }
  }
  return end;
}

std::vector<FoundDependency> find_dependencies(const Table& table, double min_confidence,
                                               Progress* progress) {
  return DependencySearch(table, min_confidence).run(progress);
}

}  // namespace ucdb::engine::learn
