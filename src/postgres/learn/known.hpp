// The argument `known`: a table of true values, found by the key that it shares with another.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "postgres/learn/dictionary.hpp"
#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

class KnownValues {
 public:
  struct Cell {
    ColumnId column;  // Of the other table.
    Datum value;      // In that column's type, and never NULL.
  };

  // Reads those of `wanted` that `known` has, and warns of its other columns. Refuses a table that
  // lacks the key, or that has none of them. Call `find` under portable constants.
  KnownValues(const Source& known, const Source& other, std::vector<ColumnId> key,
              const std::vector<ColumnId>& wanted);

  // The true cells of one of the other table's rows, by column.
  std::span<const Cell> find(const Row& row);

  // Refuses two different values for one cell.
  [[noreturn]] void refuse_clash(const Row& row, ColumnId column) const;
  // Warns if some of its rows were never found.
  void warn_of_strays() const;

 private:
  struct Entry {
    std::vector<Cell> cells;
    bool is_found = false;
  };

  [[nodiscard]] std::string key_of(const Row& row) const;

  const Source& known_;
  const Source& other_;
  std::vector<ColumnId> key_;
  ScratchContext memory_;
  std::unordered_map<std::string, Entry> entries_;
};

}  // namespace ucdb::pg
