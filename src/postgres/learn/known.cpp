#include "postgres/learn/known.hpp"

#include <algorithm>

#include "postgres/support/privileges.hpp"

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
  const auto matches = match_columns(known, other, key_, wanted);
  std::vector<Datum> values(other.columns().size());
  const auto nulls = std::make_unique<bool[]>(values.size());
  const bool has_styled_key = std::ranges::any_of(key_, [&](ColumnId column) {
    const Oid type = other.columns()[column].declared_type;
    return type != INT4OID && type != INT8OID && type != TEXTOID;
  });
  RowReader reader(known);
  const ScratchContext scratch;
  while (const Row* row = reader.next()) {
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    for (const auto& [column, own] : matches) {
      const NullableDatum value = converted(row->values[own], row->nulls[own], known.columns()[own],
                                            other.columns()[column]);
      values[column] = value.value;
      nulls[column] = value.isnull;
    }
    // Text is converted as the session reads it, but the key is written as `find` will write it.
    std::optional<SettingsScope> settings;
    if (has_styled_key) {
      settings.emplace().use_portable_constants();
    }
    std::vector<Cell>& cells = entries_[key_of({0, values.data(), nulls.get()})].cells;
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
}

std::string KnownValues::key_of(const Row& row) const {
  std::string key;
  for (const ColumnId column : key_) {
    key += column == key_.front() ? "" : ", ";
    key += row.nulls[column] ? "NULL"
                             : quoted_literal(output_text(other_.columns()[column].declared_type,
                                                          row.values[column]));
  }
  return key;
}

std::span<const KnownValues::Cell> KnownValues::find(const Row& row) {
  const auto found = entries_.find(key_of(row));
  if (found == entries_.end()) {
    return {};
  }
  found->second.is_found = true;
  return found->second.cells;
}

void KnownValues::refuse_clash(const Row& row, ColumnId column) const {
  fail(ERRCODE_CARDINALITY_VIOLATION, "\"" + known_.name() + "\" has two values of \"" +
                                          other_.columns()[column].name + "\" for the key " +
                                          key_of(row));
}

void KnownValues::warn_of_strays() const {
  const auto strays =
      std::ranges::count_if(entries_, [](const auto& entry) { return !entry.second.is_found; });
  if (strays > 0) {
    notify(WARNING, "ignoring " + counted(strays, "key") + " of \"" + known_.name() + "\" that \"" +
                        other_.name() + "\" does not have");
  }
}

}  // namespace ucdb::pg
