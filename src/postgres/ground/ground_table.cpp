// One pass grounds the family. Keys and values as text cost a pass each, and only if asked for.
#include "postgres/ground/ground_table.hpp"

#include <algorithm>

#include "engine/support/allocation.hpp"
#include "postgres/catalog/relatives.hpp"
#include "postgres/support/memory_limit.hpp"

namespace ucdb::pg {

GroundTable::GroundTable(Oid relation, GroundCells cells, const SourceOptions& options,
                         DeniedPairs pairs, const Narrowing& narrowing)
    : family_(relation, options) {
  for (const Source* member : family_.sources()) {
    warn_about_constrained_relatives(*member);
  }
  if (std::optional<RowFilter> filter = narrowing ? narrowing(family_) : std::nullopt) {
    source().narrow_to(*std::move(filter));
    is_narrowed_ = true;
  }
  try {
    Grounder grounder(family_, problem_, cells, pairs);
    rows_.ground(grounder);
  } catch (const MemoryLimitExceeded&) {
    if (narrowing && !is_narrowed_) {
      const engine::RefusalScope unrefused(false);
      blame_memory_on(memory_blame() + std::string(" The question had to read all of \"") +
                      source().name() +
                      "\". One about a few rows need not, if the table has a "
                      "target with incremental => true that is up to date.");
    }
    throw;
  }
}

std::span<const engine::Problem::Cell> GroundTable::cells_of(std::size_t member) const {
  const auto start_of = [&](std::size_t one) {
    return std::ranges::lower_bound(problem_.cells(), rows_.first(one), {},
                                    &engine::Problem::Cell::row);
  };
  return {start_of(member), start_of(member + 1)};
}

std::string_view GroundTable::row_key(engine::RowId row) {
  for (std::size_t member = 0, end = keys_.size() == 0 ? family_.size() : 0; member < end;
       ++member) {
    const Source& table = family_.member(member);
    const std::string prefix = member == family_.asked() ? "" : rows_.prefix(member);
    RowReader reader(table, table.key());
    const ScratchContext scratch;
    while (const Row* next = reader.next()) {
      scratch.reset();
      const ContextSwitch inside(scratch.get());
      keys_.push_back(prefix + pg::row_key(table, *next));
    }
  }
  return keys_[row];
}

void GroundTable::visit_cells(std::size_t member, const CellVisitor& visit) const {
  const Source& table = family_.member(member);
  std::vector<CellReader> readers;
  for (const SourceColumn& column : table.columns()) {
    readers.emplace_back(column.type);
  }
  RowReader reader(table);
  const ScratchContext scratch;
  const Row* row = nullptr;
  for (const engine::Problem::Cell& cell : cells_of(member)) {
    while (row == nullptr || row->id < cell.row - rows_.first(member)) {
      row = reader.next();
      if (row == nullptr) {
        fail(ERRCODE_INTERNAL_ERROR, "\"" + table.name() + "\" changed while it was being read");
      }
    }
    readers[cell.column].read(row->values[cell.column], row->nulls[cell.column]);
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    visit(*row, cell, readers[cell.column]);
  }
}

std::optional<std::string_view> GroundTable::value_text(std::uint32_t literal) {
  for (std::size_t member = 0, end = values_.size() == 0 ? family_.size() : 0; member < end;
       ++member) {
    visit_cells(member, [&](const Row&, const engine::Problem::Cell&, CellReader& values) {
      for (std::size_t i = 0; i < values.size(); ++i) {
        value_is_null_.push_back(values.is_null(i));
        values_.push_back(values.is_null(i) ? "" : values.text(i));
      }
    });
  }
  return value_is_null_[literal] ? std::nullopt : std::optional(values_[literal]);
}

}  // namespace ucdb::pg
