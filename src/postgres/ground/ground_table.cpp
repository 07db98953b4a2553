// One pass grounds the table. Keys and values as text cost a pass each, and only if asked for.
#include "postgres/ground/ground_table.hpp"

#include "postgres/catalog/relatives.hpp"
#include "postgres/source/row_key.hpp"

namespace ucdb::pg {

GroundTable::GroundTable(Oid relation, GroundCells cells, const SourceOptions& options,
                         DeniedPairs pairs)
    : source_(relation, options), constraints_(bind_constraints(source_)) {
  warn_about_constrained_relatives(source_);
  Grounder grounder(source_, constraints_, problem_, cells, pairs);
  RowReader reader(source_, grounder.columns());
  while (const Row* row = reader.next()) {
    grounder.add(*row);
    ++rows_;
  }
  grounder.finish();
}

std::string_view GroundTable::row_key(engine::RowId row) {
  if (keys_.size() == 0) {
    RowReader reader(source_, source_.key());
    const ScratchContext scratch;
    while (const Row* next = reader.next()) {
      scratch.reset();
      const ContextSwitch inside(scratch.get());
      keys_.push_back(pg::row_key(source_, *next));
    }
  }
  return keys_[row];
}

void GroundTable::visit_cells(const CellVisitor& visit) const {
  std::vector<CellReader> readers;
  for (const SourceColumn& column : source_.columns()) {
    readers.emplace_back(column.type);
  }
  RowReader reader(source_);
  const ScratchContext scratch;
  const Row* row = nullptr;
  for (const engine::Problem::Cell& cell : problem_.cells()) {
    while (row == nullptr || row->id < cell.row) {
      row = reader.next();
      if (row == nullptr) {
        fail(ERRCODE_INTERNAL_ERROR, "\"" + source_.name() + "\" changed while it was being read");
      }
    }
    readers[cell.column].read(row->values[cell.column], row->nulls[cell.column]);
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    visit(*row, cell, readers[cell.column]);
  }
}

std::optional<std::string_view> GroundTable::value_text(std::uint32_t literal) {
  if (values_.size() == 0) {
    visit_cells([&](const Row&, const engine::Problem::Cell&, CellReader& values) {
      for (std::size_t i = 0; i < values.size(); ++i) {
        value_is_null_.push_back(values.is_null(i));
        values_.push_back(
            values.is_null(i) ? "" : output_text(values.type().value_type, values.value(i)));
      }
    });
  }
  return value_is_null_[literal] ? std::nullopt : std::optional(values_[literal]);
}

}  // namespace ucdb::pg
