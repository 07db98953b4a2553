// Loading a row costs no allocation, and a Datum is made only for a value that code must see.
#include "postgres/ground/row_cells.hpp"

#include <algorithm>

#include "engine/support/interrupt.hpp"
#include "postgres/source/row_key.hpp"
#include "postgres/support/settings.hpp"

namespace ucdb::pg {
namespace {
constexpr std::uint64_t countless = std::uint64_t{1} << 46;  // Times a cell's size, it still fits.
}  // namespace

RowCells::RowCells(const Source& source, const std::vector<ColumnId>& valued,
                   const std::vector<ColumnId>& listed)
    : source_(source), by_id_(source.columns().size()) {
  for (const ColumnId id : source.all_columns()) {
    const bool is_valued = std::ranges::binary_search(valued, id);
    if (is_valued || std::ranges::binary_search(listed, id)) {
      columns_.push_back({id, is_valued, CellReader(source.columns()[id].type)});
    }
  }
  for (Column& column : columns_) {
    by_id_[column.id] = &column;
  }
}

void RowCells::load(const Row& row, engine::Problem& problem) {
  row_ = &row;
  is_certain_ = true;
  for (Column& column : columns_) {
    CellReader& reader = column.reader;
    if (column.valued) {
      reader.read(row.values[column.id], row.nulls[column.id]);
      column.choose(0);
      column.values.clear();
    } else if (reader.has_one_alternative(row.values[column.id], row.nulls[column.id])) {
      continue;
    }
    column.size = static_cast<std::uint32_t>(reader.size());
    if (column.size > 1) {
      is_certain_ = false;
      weights_.resize(column.size);
      for (std::uint32_t i = 0; i < column.size; ++i) {
        weights_[i] = reader.probability(i);
      }
      column.cell = problem.add_cell(id(), column.id, weights_);
    }
  }
}

std::string RowCells::key() const { return row_key(source_, *row_); }

bool RowCells::advance(ColumnId column) {
  Column& state = *by_id_[column];
  state.choose(state.choice + 1 < state.size ? state.choice + 1 : 0);
  return state.choice != 0;
}

NullableDatum RowCells::value(ColumnId column) {
  Column& state = *by_id_[column];
  state.values.resize(state.size);
  Datum& value = state.values[state.choice];
  if (value == 0) {
    value = state.reader.value(state.choice);
  }
  return {value, state.is_null};
}

std::uint64_t Combinations::count_uncertain() {
  varying_.clear();
  std::uint64_t total = 1;
  for (const ColumnId column : columns_) {
    if (row_.size(column) > 1) {
      varying_.push_back(column);
      cells_.push_back(row_.cell(column));
      total = std::min(total * row_.size(column), countless);
    }
  }
  return total;
}

void Combinations::require_within_limit(std::uint64_t total) const {
  if (total > static_cast<std::uint64_t>(settings().max_combinations)) {
    refuse_combinations(constraint_, "row " + row_.key(), total);
  }
}

void Combinations::advance() {
  for (auto column = varying_.rbegin(); !row_.advance(*column) && ++column != varying_.rend();) {
    engine::poll();
  }
}

void refuse_combinations(const Constraint& constraint, const std::string& rows,
                         std::uint64_t count) {
  fail(ERRCODE_PROGRAM_LIMIT_EXCEEDED,
       "constraint \"" + constraint.name + "\" has too many combinations of values in " + rows +
           ": the limit is " + std::to_string(settings().max_combinations),
       "It would have to try " + std::string(count >= countless ? "more than " : "") +
           std::to_string(count) + " combinations.",
       "Write it as several constraints over fewer columns, keep fewer alternatives, or raise "
       "ucdb.max_combinations.");
}

}  // namespace ucdb::pg
