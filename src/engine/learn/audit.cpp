// Errors are scattered. A rule is false where the rows that break it act together: on one second
// value in a group, with one value in another column, or in such numbers that no value prevails.
#include "engine/learn/audit.hpp"

#include <algorithm>
#include <cmath>

#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {
namespace {

class Auditor {
 public:
  Auditor(Noise& noise, const Groups& groups)
      : table_(noise.task().table),
        noise_(noise),
        groups_(groups),
        words_(noise.vocabulary(groups.dependent())),
        codes_(table_.columns[groups.dependent()].codes) {}

  Audit run(bool is_declared) {
    Audit audit;
    audit.error_rate = scattered_rate();
    const bool has_sources = noise_.task().source_column.has_value();
    Doubt splits;
    Doubt clashes;
    double tested_groups = 0;
    double tested_rows = 0;
    for (GroupId group = 0; group < groups_.size(); ++group) {
      const Groups::Outline& outline = groups_.outline(group);
      tested_groups += outline.rows > 1 ? 1 : 0;
      tested_rows += outline.rows > 1 ? outline.rows - 1 : 0;
      if (outline.most < outline.rows) {
        poll();
        examine(group, audit.error_rate, splits, clashes);
      }
    }
    audit.split_rate = (static_cast<double>(splits.groups) + first_split_rate * rate_smoothing) /
                       (tested_groups + rate_smoothing);
    audit.clash_rate = static_cast<double>(clashes.rows) / (tested_rows + rate_smoothing);
    audit.tested_rows = static_cast<std::uint32_t>(tested_rows);
    audit.novel_rows = novel_rows_;
    const double most_clashes = !is_declared  ? even_odds_rate
                                : has_sources ? false_clash_rate_of_sources
                                              : false_clash_rate;
    if (clashes.rows >= least_witnesses &&
        static_cast<double>(clashes.rows) > most_clashes * tested_rows) {
      audit.doubt = clashes;
    } else if (has_sources) {
      audit.split_rate = 0;
    } else if (splits.rows >= least_witnesses &&
               static_cast<double>(splits.groups) >= false_split_rate * tested_groups) {
      audit.doubt = splits;
    } else {
      find_cohort(audit);
    }
    return audit;
  }

 private:
  // A second value counts only as far as replacing at random would put so many rows on one value.
  [[nodiscard]] double scattered_rate() const {
    double rows = rate_smoothing;
    double errors = rate_smoothing * first_error_rate;
    for (GroupId group = 0; group < groups_.size(); ++group) {
      const Groups::Outline& outline = groups_.outline(group);
      rows += outline.rows > 1 ? outline.rows : 0;
      const double others = outline.rows - outline.most - outline.second;
      double allowed = 1;
      if (outline.second > 1) {
        const Code second = second_value(group);
        const double elsewhere = static_cast<double>(table_.rows) - words_.count(null_code) -
                                 words_.count(outline.majority) - words_.count(second);
        allowed += 2 * (others + 1) * (words_.count(second) - outline.second) / (elsewhere + 1);
      }
      errors += others + std::min<double>(outline.second, allowed);
    }
    return errors / rows;
  }

  [[nodiscard]] Code second_value(GroupId group) const {
    const Groups::Outline& outline = groups_.outline(group);
    const std::span<const Groups::Entry> entries = groups_.entries(group);
    std::uint32_t run = 0;
    for (std::size_t at = 0;; ++at) {
      const Code value = entries[at].value;
      run = (at > 0 && entries[at - 1].value == value ? run : 0) + entries[at].rows;
      if (run == outline.second && value != outline.majority && !words_.is_missing(value)) {
        return value;
      }
    }
  }

  void examine(GroupId group, double error_rate, Doubt& splits, Doubt& clashes) {
    const Groups::Outline& outline = groups_.outline(group);
    const Code second = second_value(group);
    const bool is_split =
        outline.second > 1 && outline.second >= least_split_share * outline.rows &&
        2 * outline.second > outline.rows - outline.most && exceeds_noise(outline, error_rate) &&
        !words_.is_slip(outline.majority, second);
    const std::uint64_t clashes_before = clashes.rows;
    for (const RowId row : groups_.key().rows()[group]) {
      const Code value = codes_[row];
      if (value == outline.majority || words_.is_missing(value)) {
        continue;
      }
      if (is_split && value == second && splits.rows++ == 0) {
        splits.example = row;
      }
      if (!words_.is_slip(outline.majority, value) && clashes.rows++ == 0) {
        clashes.example = row;
      }
      novel_rows_ += is_novel(noise_, groups_, outline.majority, value) ? 1 : 0;
      if (outline.most > 1 && !words_.difference(outline.majority, value).is_restyled()) {
        dissenters_.push_back(row);
      }
    }
    splits.groups += is_split ? 1 : 0;
    clashes.groups += clashes.rows > clashes_before ? 1 : 0;
  }

  void find_cohort(Audit& audit) {
    for (ColumnId column = 0; column < table_.columns.size(); ++column) {
      if (column != groups_.dependent() && !table_.columns[column].codes.empty() &&
          std::ranges::count(groups_.key().columns(), column) == 0) {
        find_cohort_in(column, audit);
      }
    }
  }

  void find_cohort_in(ColumnId column, Audit& audit) {
    const std::vector<Code>& marks = table_.columns[column].codes;
    const Vocabulary& mark_words = noise_.vocabulary(column);
    poll();
    std::vector<Doubt> by_mark(dissenters_.size() < least_witnesses ? 0 : mark_words.size());
    if (by_mark.empty()) {
      return;
    }
    for (const RowId row : dissenters_) {  // They come group by group.
      Doubt& doubt = by_mark[marks[row]];
      doubt.groups +=
          doubt.rows++ == 0 || groups_.group_of(doubt.example) != groups_.group_of(row) ? 1 : 0;
      doubt.example = row;
    }
    std::vector<std::uint32_t> tested(by_mark.size());
    for (RowId row = 0; row < table_.rows; ++row) {
      const GroupId group = groups_.group_of(row);
      if (by_mark[marks[row]].groups >= least_witnesses && group != no_group &&
          groups_.outline(group).most > 1 && !words_.is_missing(codes_[row])) {
        ++tested[marks[row]];
      }
    }
    const auto is_cohort = [&](Code mark) {
      const auto rows = static_cast<double>(by_mark[mark].rows);
      return tested[mark] > 0 && !mark_words.is_missing(mark) &&
             rows >= cohort_share * tested[mark] &&
             -rows * std::log(audit.error_rate) > least_surprise + std::log(table_.rows);
    };
    for (RowId row = 0; row < table_.rows; ++row) {
      if (is_cohort(marks[row])) {
        audit.cohort.resize(table_.rows);
        audit.cohort[row] = true;
        if (!audit.doubt || by_mark[marks[row]].rows > audit.doubt->rows) {
          audit.doubt = by_mark[marks[row]];
          audit.doubt->cohort = column;
        }
      }
    }
  }

  const Table& table_;
  Noise& noise_;
  const Groups& groups_;
  Vocabulary& words_;
  const std::vector<Code>& codes_;
  std::vector<RowId> dissenters_;
  std::uint32_t novel_rows_ = 0;
};

}  // namespace

Audit audit(Noise& noise, const Groups& groups, bool is_declared) {
  return Auditor(noise, groups).run(is_declared);
}

bool is_novel(Noise& noise, const Groups& groups, Code majority, Code seen) {
  const Difference& how = noise.vocabulary(groups.dependent()).difference(majority, seen);
  const bool is_text = noise.task().table.columns[groups.dependent()].is_text;
  return groups.led_by(seen).empty() && !(is_text && (how.is_restyled() || how.edits.size() == 1));
}

bool exceeds_noise(const Groups::Outline& outline, double error_rate) {
  const double expected = error_rate * outline.rows;
  return outline.rows - outline.most >= 1.5 * expected + 2 * std::sqrt(expected);
}

}  // namespace ucdb::engine::learn
