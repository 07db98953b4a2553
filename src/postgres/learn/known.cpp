#include "postgres/learn/known.hpp"

#include <algorithm>

extern "C" {
#include "utils/datum.h"
}

namespace ucdb::pg {
namespace {

// For each of the other table's columns that is read, its place in `known`.
std::vector<std::pair<ColumnId, ColumnId>> match_columns(const Source& known, const Source& other,
                                                         const std::vector<ColumnId>& key,
                                                         const std::vector<ColumnId>& wanted) {
  for (const ColumnId column : key) {
    if (!find_column(known, other.columns()[column].name)) {
      fail(ERRCODE_UNDEFINED_COLUMN,
           "\"" + known.name() + "\" has no column \"" + other.columns()[column].name + "\"",
           "The table of known values needs the key by which \"" + other.name() + "\" is matched.");
    }
  }
  std::vector<std::pair<ColumnId, ColumnId>> matches;
  std::string ignored;
  for (const ColumnId own : known.all_columns()) {
    const std::string& name = known.columns()[own].name;
    const std::optional<ColumnId> column = find_column(other, name);
    if (!column) {
      ignored += (ignored.empty() ? "\"" : ", \"") + name + "\"";
    } else if (std::ranges::count(key, *column) + std::ranges::count(wanted, *column) > 0) {
      if (known.columns()[own].type.is_uncertain()) {
        fail(ERRCODE_DATATYPE_MISMATCH,
             "column \"" + name + "\" of \"" + known.name() + "\" holds or-sets, not known values",
             {}, "ucdb_best() gives an or-set's most probable value.");
      }
      matches.emplace_back(*column, own);
    }
  }
  if (matches.size() == key.size()) {
    fail(ERRCODE_UNDEFINED_COLUMN, "\"" + known.name() + "\" has no column of known values",
         "Besides the key it needs a column with the name of one that may change in \"" +
             other.name() + "\".");
  }
  if (!ignored.empty()) {
    notify(WARNING, "ignoring " + ignored + " of \"" + known.name() + "\"",
           "\"" + other.name() + "\" has no such column.");
  }
  return matches;
}

}  // namespace

KnownValues::KnownValues(const Source& known, const Source& other, std::vector<ColumnId> key,
                         const std::vector<ColumnId>& wanted)
    : known_(known), other_(other), key_(std::move(key)) {
  require_present_rows(known, "take known values from");
  const auto matches = match_columns(known, other, key_, wanted);
  std::vector<Datum> values(other.columns().size());
  const auto nulls = std::make_unique<bool[]>(values.size());
  for (const ColumnId id : key_) {
    const SourceColumn& column = other.columns()[id];
    coders_.emplace_back(column.type.base_type, column.collation, Sameness::equal);
  }
  RowReader reader(known);
  const ScratchContext scratch;
  while (const Row* row = reader.next()) {
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    for (const auto& [column, own] : matches) {
      // A key that was rounded to fit would find another's row.
      SourceColumn type = other.columns()[column];
      type.typmod = std::ranges::count(key_, column) > 0 ? -1 : type.typmod;
      const NullableDatum value =
          converted(row->values[own], row->nulls[own], known.columns()[own], type);
      values[column] = value.value;
      nulls[column] = value.isnull;
    }
    const Row converted_row{0, values.data(), nulls.get()};
    const std::uint32_t at = entry_of(converted_row, true);
    if (at < entries_.size()) {
      entries_[at].repeated_key = key_text(converted_row);
    } else {
      entries_.emplace_back();
    }
    std::vector<Cell>& cells = entries_[at].cells;
    const ContextSwitch lasting(memory_.get());
    for (const ColumnId column : wanted) {
      const ColumnType& type = other.columns()[column].type;
      if (std::ranges::count(matches, column, &std::pair<ColumnId, ColumnId>::first) > 0 &&
          !nulls[column]) {
        cells.push_back({column, guarded([&] {
                           return datumCopy(values[column], type.value_by_value, type.value_length);
                         })});
      }
    }
    std::ranges::stable_sort(cells, {}, &Cell::column);
  }
  std::ranges::for_each(coders_, &ValueCoder::freeze);
}

std::uint32_t KnownValues::entry_of(const Row& row, bool may_add) {
  std::vector<std::uint32_t> codes(key_.size());
  for (std::size_t at = 0; at < key_.size(); ++at) {
    codes[at] = coders_[at].code({row.values[key_[at]], row.nulls[key_[at]]});
  }
  return may_add ? keys_.intern(codes) : keys_.find(codes);
}

std::string KnownValues::key_text(const Row& row) const {
  std::string key;
  for (const ColumnId column : key_) {
    key += column == key_.front() ? "" : ", ";
    key += row.nulls[column] ? "NULL"
                             : quoted_literal(output_text(other_.columns()[column].declared_type,
                                                          row.values[column]));
  }
  return key;
}

const KnownValues::Entry& KnownValues::find(const Row& row) {
  const std::uint32_t at = entry_of(row, false);
  Entry& entry = at != engine::no_index ? entries_[at] : nothing_;
  entry.is_found = true;
  return entry;
}

void KnownValues::refuse_clash(const Entry& entry, ColumnId column) const {
  fail(ERRCODE_CARDINALITY_VIOLATION, "\"" + known_.name() + "\" has two values of \"" +
                                          other_.columns()[column].name + "\" for the key " +
                                          entry.repeated_key);
}

void KnownValues::warn_of_strays() const {
  const auto strays = std::ranges::count(entries_, false, &Entry::is_found);
  if (strays > 0) {
    notify(WARNING, "ignoring " + counted(strays, "key") + " of \"" + known_.name() + "\" that \"" +
                        other_.name() + "\" does not have");
  }
}

}  // namespace ucdb::pg
