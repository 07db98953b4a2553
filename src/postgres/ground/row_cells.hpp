// The row that is being grounded: each column's alternatives, one of which is chosen at a time.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "engine/model/problem.hpp"
#include "postgres/ground/constraint.hpp"
#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

class RowCells {
 public:
  // Cells of `valued` columns can be chosen from. Those of `listed` ones only enter the problem.
  RowCells(const Source& source, const std::vector<ColumnId>& valued,
           const std::vector<ColumnId>& listed);

  // Adds the cells that have several alternatives to the problem.
  void load(const Row& row, engine::Problem& problem);

  // The problem's number for the row whose id is 0.
  void number_from(engine::RowId first) { first_ = first; }
  [[nodiscard]] engine::RowId id() const { return first_ + row_->id; }
  [[nodiscard]] std::string key() const;
  [[nodiscard]] bool is_certain() const { return is_certain_; }

  [[nodiscard]] std::uint32_t size(ColumnId column) const { return at(column).size; }
  [[nodiscard]] engine::CellId cell(ColumnId column) const { return at(column).cell; }

  // Moves to the next alternative. After the last it returns false, and is back at the first.
  bool advance(ColumnId column);

  // Of the chosen alternative.
  [[nodiscard]] bool is_null(ColumnId column) const { return at(column).is_null; }
  [[nodiscard]] std::string_view bytes(ColumnId column) const { return at(column).bytes; }
  NullableDatum value(ColumnId column);

 private:
  struct Column {
    ColumnId id;
    bool valued;
    CellReader reader;
    std::uint32_t size = 1;
    std::uint32_t choice = 0;
    engine::CellId cell = 0;
    bool is_null = false;
    std::string_view bytes;
    std::vector<Datum> values;  // By alternative; 0 until it is asked for.

    void choose(std::uint32_t alternative) {
      choice = alternative;
      is_null = reader.is_null(alternative);
      bytes = is_null ? std::string_view() : reader.bytes(alternative);
    }
  };

  [[nodiscard]] const Column& at(ColumnId column) const { return *by_id_[column]; }

  const Source& source_;
  const Row* row_ = nullptr;
  engine::RowId first_ = 0;
  bool is_certain_ = true;
  std::vector<Column> columns_;
  std::vector<Column*> by_id_;
  std::vector<double> weights_;
};

// The combinations of the values of some columns in the current row, numbered as the engine does.
class Combinations {
 public:
  Combinations(RowCells& row, const Constraint& constraint, std::vector<ColumnId> columns)
      : row_(row), constraint_(constraint), columns_(std::move(columns)) {}

  // Looks at the current row. The count saturates.
  std::uint64_t count() {
    cells_.clear();
    return row_.is_certain() ? 1 : count_uncertain();
  }
  // After count() or for_each().
  [[nodiscard]] std::span<const engine::CellId> cells() const { return cells_; }

  // Chooses each combination in turn and calls visit(number). Refuses past ucdb.max_combinations.
  template <typename Visit>
  void for_each(Visit&& visit) {
    const std::uint64_t total = count();
    if (total > 1) {
      require_within_limit(total);
    }
    for (std::uint32_t number = 0; number < total; ++number) {
      visit(number);
      if (total > 1) {
        advance();
      }
    }
  }

 private:
  std::uint64_t count_uncertain();
  void require_within_limit(std::uint64_t total) const;
  void advance();

  RowCells& row_;
  const Constraint& constraint_;
  std::vector<ColumnId> columns_;
  std::vector<ColumnId> varying_;
  std::vector<engine::CellId> cells_;
};

// `rows` is a phrase such as `row 7`.
[[noreturn]] void refuse_combinations(const Constraint& constraint, const std::string& rows,
                                      std::uint64_t count);

}  // namespace ucdb::pg
