#include "postgres/learn/plain_table.hpp"

#include <algorithm>

#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "utils/rel.h"
}

namespace ucdb::pg {

PlainTable::PlainTable(const Source& source, learn::Table& table) : source_(source), table_(table) {
  table.columns.resize(source.columns().size());
  for (const ColumnId id : source.all_columns()) {
    const SourceColumn& column = source.columns()[id];
    learn::Column& coded = table.columns[id];
    const bool is_key = std::ranges::count(source.key(), id) > 0;
    const bool is_coded = Dictionary::can_hold(column) && !(is_key && source.key().size() == 1);
    dictionaries_.push_back(is_coded ? std::make_unique<Dictionary>(column, table, id) : nullptr);
    coded.name = column.name;
    coded.is_fixed = is_key || !is_coded;
    coded.takes_any_text = coded.takes_any_text && is_coded;
    coded.is_nullable = column.declared_type == column.type.base_type &&
                        !inspect_table(source.oid(), [&](Relation relation) {
                          return TupleDescAttr(relation->rd_att, column.number - 1)->attnotnull;
                        });
  }
}

void PlainTable::read(ProgressReporter& progress, const std::function<void(const Row&)>& visit) {
  progress.begin("reading \"" + source_.name() + "\"", "rows", estimated_rows(source_.oid()));
  RowReader reader(source_);
  const SettingsScope settings;
  settings.use_portable_constants();
  const ScratchContext scratch;
  while (const Row* row = reader.next()) {
    for (ColumnId id = 0; id < dictionaries_.size(); ++id) {
      if (dictionaries_[id]) {
        table_.columns[id].codes.push_back(
            dictionaries_[id]->code(row->values[id], row->nulls[id]));
      }
    }
    if (visit) {
      scratch.reset();
      const ContextSwitch inside(scratch.get());
      visit(*row);
    }
    progress.set_done(++table_.rows);
  }
}

void PlainTable::close_dictionaries() {
  for (const std::unique_ptr<Dictionary>& dictionary : dictionaries_) {
    if (dictionary) {
      dictionary->close();
    }
  }
}

void PlainTable::scan(std::span<const Patch> patches,
                      const std::function<void(const Row&, const Row&)>& visit) const {
  const std::size_t width = dictionaries_.size();
  std::vector<Datum> values(width);
  const auto nulls = std::make_unique<bool[]>(width);
  RowReader reader(source_);
  const ScratchContext scratch;
  auto patch = patches.begin();
  while (const Row* row = reader.next()) {
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    std::copy_n(row->values, width, values.begin());
    std::copy_n(row->nulls, width, nulls.get());
    for (; patch != patches.end() && patch->row == row->id; ++patch) {
      const NullableDatum value = dictionaries_[patch->column]->datum(patch->value);
      values[patch->column] = value.value;
      nulls[patch->column] = value.isnull;
    }
    visit({row->id, values.data(), nulls.get()}, *row);
  }
}

}  // namespace ucdb::pg
