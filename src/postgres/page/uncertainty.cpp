#include "postgres/page/uncertainty.hpp"

#include <algorithm>
#include <cmath>

#include "postgres/page/html.hpp"
#include "postgres/source/row_key.hpp"
#include "postgres/source/running_query.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "parser/analyze.h"
#include "parser/parser.h"
}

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

bool has_ucdb_id(const Source& target) {
  return guarded([&] { return get_attnum(target.oid(), "ucdb_id"); }) != InvalidAttrNumber;
}

// The target's own columns, then ucdb_row and ucdb_weight, and ucdb_id and tableoid if it has the
// former.
PlannedStmt* plan_pass(const Source& target, const Source& keyed, bool in_order) {
  std::string sql = "SELECT ";
  for (const SourceColumn& column : target.columns()) {
    sql += quoted_identifier(column.name) + ", ";
  }
  const std::string id = has_ucdb_id(target) ? ", ucdb_id" : "";
  sql += "ucdb_row, ucdb_weight" + id + (id.empty() ? "" : ", tableoid") + " FROM " +
         qualified_relation_name(target.oid());
  if (in_order) {
    sql += " ORDER BY tableoid" + id;
    for (const ColumnId column : keyed.key()) {
      sql += ", " + std::to_string(column + 1);
    }
    sql += ", ucdb_row";
  }
  return guarded([&] {
    RawStmt* statement = linitial_node(RawStmt, raw_parser(sql.c_str(), RAW_PARSE_DEFAULT));
    return plan_select(parse_analyze_fixedparams(statement, sql.c_str(), nullptr, 0, nullptr));
  });
}

class TargetPass {
 public:
  TargetPass(const Source& target, const Source& keyed, bool is_multi_row, std::size_t most_listed)
      : target_(target), keyed_(keyed), is_multi_row_(is_multi_row), most_listed_(most_listed) {
    for (const ColumnId id : target.uncertain_columns()) {
      columns_.push_back({id, CellReader(target.columns()[id].type)});
    }
  }

  TargetUncertainty run() {
    const SnapshotScope snapshot(target_.snapshot());
    RunningQuery query(plan_pass(target_, keyed_, is_multi_row_), target_.snapshot());
    const ScratchContext scratch;
    while (const TupleTableSlot* row = query.next()) {
      scratch.reset();
      const ContextSwitch inside(scratch.get());
      add(*row);
    }
    finish_tuple();
    for (const Column& column : columns_) {
      result_.entropies[target_.columns()[column.id].name] = column.bits;
    }
    return std::move(result_);
  }

 private:
  struct Share {
    double probability = 0;
    std::string text;
  };

  struct Column {
    ColumnId id;
    CellReader reader;
    double bits = 0;
    std::map<std::string, Share> shares;  // Of the current tuple, by the value's bytes.
  };

  void add(const TupleTableSlot& row) {
    const std::size_t width = target_.columns().size();
    if (!is_multi_row_ || DatumGetInt16(row.tts_values[width]) == 1) {
      finish_tuple();
    }
    const double weight = row.tts_isnull[width + 1] ? 1 : DatumGetFloat8(row.tts_values[width + 1]);
    weight_ += weight;
    const bool is_whole = !is_multi_row_ || weight >= 1;
    bool is_wanted = is_listable(result_.tuples, weight);
    for (Column& column : columns_) {
      const Datum cell = row.tts_values[column.id];
      if (is_whole && column.reader.has_one_alternative(cell, row.tts_isnull[column.id])) {
        continue;
      }
      column.reader.read(cell, row.tts_isnull[column.id]);
      is_wanted = add_cell(column, weight) || is_wanted;
    }
    if (is_wanted || is_multi_row_) {
      key_ = is_numbered_ ? numbered_key(row.tts_values[width + 2], row.tts_values[width + 3])
                          : shortened(row_key(keyed_, {0, row.tts_values, row.tts_isnull}));
    }
  }

  // Each partition counts from 1.
  [[nodiscard]] std::string numbered_key(Datum id, Datum table) const {
    const Oid partition = DatumGetObjectId(table);
    return std::to_string(DatumGetInt64(id)) +
           (partition == target_.oid() ? "" : " of " + relation_name(partition));
  }

  // Returns whether the cell may be listed. Only then are its values written out.
  bool add_cell(Column& column, double weight) const {
    CellReader& cell = column.reader;
    const double scale = weight / total_of(cell);
    double best = 0;
    for (std::size_t index = 0; index < cell.size(); ++index) {
      best = std::max(best, scale * cell.probability(index));
    }
    const bool is_wanted = is_listable(result_.cells, best);
    for (std::size_t index = 0; index < cell.size(); ++index) {
      const bool is_null = cell.is_null(index);
      Share& share = column.shares[is_null ? "" : "=" + std::string(cell.bytes(index))];
      share.probability += scale * cell.probability(index);
      if (is_wanted || is_multi_row_) {
        share.text =
            is_null
                ? "NULL"
                : "\"" + shortened(output_text(cell.type().value_type, cell.value(index))) + "\"";
      }
    }
    return is_wanted;
  }

  void finish_tuple() {
    for (Column& column : columns_) {
      if (column.shares.size() > 1) {
        finish_cell(column);
      }
      column.shares.clear();
    }
    if (weight_ > 0 && is_listable(result_.tuples, weight_)) {
      list(result_.tuples, {weight_, key_});
    }
    weight_ = 0;
  }

  void finish_cell(Column& column) {
    std::vector<Share> shares;
    for (auto& [value, share] : column.shares) {
      column.bits += bits_of(share.probability / weight_);
      shares.push_back(std::move(share));
    }
    std::ranges::stable_sort(shares, std::greater<>(), &Share::probability);
    if (!is_listable(result_.cells, shares.front().probability)) {
      return;
    }
    std::string text;
    for (std::size_t index = 0; index < std::min(shares.size(), most_alternatives_shown); ++index) {
      text += (index == 0 ? "" : "\n") + figure_text(shares[index].probability) + "  " +
              shares[index].text;
    }
    if (shares.size() > most_alternatives_shown) {
      text += "\nand " + std::to_string(shares.size() - most_alternatives_shown) + " more";
    }
    list(result_.cells,
         {shares.front().probability, key_, target_.columns()[column.id].name, std::move(text)});
  }

  [[nodiscard]] bool is_listable(const std::vector<Doubt>& listed, double probability) const {
    return probability < (listed.size() < most_listed_ ? 1 - rounding : listed.back().probability);
  }

  void list(std::vector<Doubt>& listed, Doubt doubt) const {
    const auto place = std::ranges::upper_bound(listed, doubt.probability, {}, &Doubt::probability);
    listed.insert(place, std::move(doubt));
    listed.resize(std::min(listed.size(), most_listed_));
  }

  const Source& target_;
  const Source& keyed_;
  bool is_numbered_ = has_ucdb_id(target_);
  bool is_multi_row_;
  std::size_t most_listed_;
  std::vector<Column> columns_;
  std::string key_;
  double weight_ = 0;  // Of the current tuple's rows so far.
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
  // Only the shards hold the key of a target that is all foreign.
  const bool borrows_key = target.key().empty() && source != nullptr && source->has_certain_key() &&
                           std::ranges::equal(source->columns(), target.columns(), {},
                                              &SourceColumn::name, &SourceColumn::name);
  return TargetPass(target, borrows_key ? *source : target, is_multi_row, most_listed).run();
}

}  // namespace ucdb::pg
