#include "postgres/page/uncertainty.hpp"

#include <algorithm>
#include <cmath>

#include "postgres/page/html.hpp"
#include "postgres/page/target_rows.hpp"
#include "postgres/source/row_reader.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {

constexpr std::size_t most_alternatives_shown = 4;
constexpr double rounding = 1e-9;

double bits_of(double share) { return share > 0 && share < 1 ? -share * std::log2(share) : 0; }

double total_of(const CellReader& cell) {
  double total = 0;
  for (std::size_t index = 0; index < cell.size(); ++index) {
    total += cell.probability(index);
  }
  return total;
}

// Of equals the first, as in ucdb_best.
std::size_t likeliest_of(const CellReader& cell) {
  std::size_t best = 0;
  for (std::size_t index = 1; index < cell.size(); ++index) {
    best = cell.probability(index) > cell.probability(best) ? index : best;
  }
  return best;
}

std::string identity_of(const CellReader& cell, std::size_t index) {
  return cell.is_null(index) ? "" : "=" + std::string(cell.bytes(index));
}

std::string value_text(CellReader& cell, std::size_t index) {
  return cell.is_null(index) ? "NULL" : "\"" + shortened(cell.text(index)) + "\"";
}

// Both have their alternatives in value order.
bool has_all_of(const CellReader& whole, const CellReader& part) {
  std::size_t found = 0;
  for (std::size_t index = 0; index < whole.size() && found < part.size(); ++index) {
    found += whole.is_null(index) == part.is_null(found) &&
             (whole.is_null(index) || whole.bytes(index) == part.bytes(found));
  }
  return found == part.size();
}

class TargetPass {
 public:
  TargetPass(const Source& target, const Source* source, bool is_multi_row, std::size_t most_listed)
      : rows_(target, source, is_multi_row),
        is_multi_row_(is_multi_row),
        most_listed_(most_listed) {
    for (const ColumnId id : target.uncertain_columns()) {
      const SourceColumn& column = target.columns()[id];
      columns_.push_back({id, column.name, CellReader(column.type), CellReader(column.type)});
    }
  }

  TargetUncertainty run() {
    const ScratchContext scratch;
    while (rows_.next()) {
      scratch.reset();
      const ContextSwitch inside(scratch.get());
      add_row();
    }
    finish_tuple();
    for (const Column& column : columns_) {
      result_.entropies[column.name] = column.bits;
    }
    // One write to a source without a key can shift the position of every row.
    if (rows_.pairing() == Pairing::none ||
        (rows_.pairing() == Pairing::by_position && result_.outdated_tuples > 0)) {
      result_.changed_cells.reset();
      result_.changes.clear();
    }
    return std::move(result_);
  }

 private:
  struct Share {
    double probability = 0;
    std::string text;

    [[nodiscard]] std::string line() const { return figure_text(probability) + "  " + text; }
  };

  struct Column {
    ColumnId id;
    std::string name;
    CellReader reader;
    CellReader source_reader;
    double bits = 0;
    // The rest is of the current tuple. Values go by their identities.
    std::map<std::string, Share> shares;
    std::optional<std::string> former_best;
    Share former;
  };

  void add_row() {
    if (!is_multi_row_ || rows_.starts_tuple()) {
      finish_tuple();
    }
    const double weight = rows_.weight();
    weight_ += weight;
    const bool is_paired = rows_.is_in_source();
    is_outdated_ = is_outdated_ || (!is_paired && rows_.pairing() != Pairing::none);
    const bool is_whole = !is_multi_row_ || weight >= 1;
    bool is_wanted = is_listable(result_.tuples, weight);
    for (std::size_t nth = 0; nth < columns_.size(); ++nth) {
      Column& column = columns_[nth];
      const NullableDatum cell = rows_.cell(column.id);
      column.reader.read(cell.value, cell.isnull);
      if (is_paired) {
        const NullableDatum before = rows_.source_cell(nth);
        column.source_reader.read(before.value, before.isnull);
        is_outdated_ = is_outdated_ || !has_all_of(column.source_reader, column.reader);
      }
      const bool had_choice = is_paired && column.source_reader.size() > 1;
      if (!is_whole || had_choice || column.reader.size() > 1) {
        is_wanted = add_cell(column, weight, had_choice && note_former(column)) || is_wanted;
      }
    }
    if (is_wanted || is_multi_row_) {
      key_ = rows_.key();
    }
  }

  // Returns whether this row prefers another value than the source does.
  static bool note_former(Column& column) {
    CellReader& source = column.source_reader;
    const std::size_t best = likeliest_of(source);
    column.former_best = identity_of(source, best);
    const bool differs =
        column.former_best != identity_of(column.reader, likeliest_of(column.reader));
    if (differs) {
      column.former = {source.probability(best) / total_of(source), value_text(source, best)};
    }
    return differs;
  }

  // Returns whether the cell may be listed. Only then are its values written out.
  bool add_cell(Column& column, double weight, bool may_have_changed) const {
    CellReader& cell = column.reader;
    const double scale = weight / total_of(cell);
    const bool is_wanted = may_have_changed ||
                           is_listable(result_.cells, scale * cell.probability(likeliest_of(cell)));
    for (std::size_t index = 0; index < cell.size(); ++index) {
      Share& share = column.shares[identity_of(cell, index)];
      share.probability += scale * cell.probability(index);
      if (is_wanted || is_multi_row_) {
        share.text = value_text(cell, index);
      }
    }
    return is_wanted;
  }

  void finish_tuple() {
    for (Column& column : columns_) {
      if (column.former_best && !is_outdated_) {
        finish_change(column);
      }
      // Where one value of several was kept, the doubt lies in the weight.
      if (column.shares.size() > 1 || column.former_best) {
        finish_cell(column);
      }
      column.shares.clear();
      column.former_best.reset();
    }
    if (weight_ > 0 && is_listable(result_.tuples, weight_)) {
      list(result_.tuples, {weight_, key_}, std::less<>());
    }
    result_.outdated_tuples += std::exchange(is_outdated_, false);
    weight_ = 0;
  }

  void finish_change(const Column& column) {
    const Share& best = std::ranges::max_element(column.shares, {}, [](const auto& entry) {
                          return entry.second.probability;
                        })->second;
    const auto former = column.shares.find(*column.former_best);
    if (former == column.shares.end() ||
        former->second.probability < best.probability * (1 - rounding)) {
      ++*result_.changed_cells;
      list(result_.changes,
           {best.probability, key_, column.name, column.former.line(), best.line()},
           std::greater<>());
    }
  }

  void finish_cell(Column& column) {
    std::vector<Share> shares;
    for (auto& [value, share] : column.shares) {
      column.bits += bits_of(share.probability / weight_);
      shares.push_back(std::move(share));
    }
    std::ranges::stable_sort(shares, std::greater<>(), &Share::probability);
    result_.doubtful_cells += shares.front().probability < doubtful_below - rounding;
    if (!is_listable(result_.cells, shares.front().probability)) {
      return;
    }
    std::string text;
    for (std::size_t index = 0; index < std::min(shares.size(), most_alternatives_shown); ++index) {
      text += (index == 0 ? "" : "\n") + shares[index].line();
    }
    if (shares.size() > most_alternatives_shown) {
      text += "\nand " + std::to_string(shares.size() - most_alternatives_shown) + " more";
    }
    list(result_.cells, {shares.front().probability, key_, column.name, std::move(text)},
         std::less<>());
  }

  [[nodiscard]] bool is_listable(const std::vector<Doubt>& listed, double probability) const {
    return probability < (listed.size() < most_listed_ ? 1 - rounding : listed.back().probability);
  }

  template <typename Item>
  void list(std::vector<Item>& listed, Item item, auto order) const {
    const auto place =
        std::ranges::upper_bound(listed, item.probability, order, &Item::probability);
    listed.insert(place, std::move(item));
    listed.resize(std::min(listed.size(), most_listed_));
  }

  TargetRows rows_;
  bool is_multi_row_;
  std::size_t most_listed_;
  std::vector<Column> columns_;
  // Of the current tuple's rows so far.
  std::string key_;
  double weight_ = 0;
  bool is_outdated_ = false;
  TargetUncertainty result_;
};

}  // namespace

Entropies entropies_of(const Source& source) {
  const std::vector<ColumnId> columns = source.uncertain_columns();
  std::vector<CellReader> cells;
  cells.reserve(columns.size());
  for (const ColumnId column : columns) {
    cells.emplace_back(source.columns()[column].type);
  }
  std::vector<double> bits(columns.size());
  RowReader reader(source, columns);
  while (const Row* row = reader.next()) {
    for (std::size_t at = 0; at < columns.size(); ++at) {
      if (!cells[at].has_one_alternative(row->values[columns[at]], row->nulls[columns[at]])) {
        const double total = total_of(cells[at]);
        for (std::size_t index = 0; index < cells[at].size(); ++index) {
          bits[at] += bits_of(cells[at].probability(index) / total);
        }
      }
    }
  }
  Entropies entropies;
  for (std::size_t at = 0; at < columns.size(); ++at) {
    entropies[source.columns()[columns[at]].name] = bits[at];
  }
  return entropies;
}

TargetUncertainty uncertainty_of(const Source& target, const Source* source, bool is_multi_row,
                                 std::size_t most_listed) {
  return TargetPass(target, source, is_multi_row, most_listed).run();
}

}  // namespace ucdb::pg
