// The argument `known`: a table of true values, found by the key that it shares with another.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "engine/support/sequence_set.hpp"
#include "postgres/learn/dictionary.hpp"
#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

class KnownValues {
 public:
  struct Cell {
    ColumnId column;  // Of the other table.
    Datum value;      // In that column's type, and never NULL.
  };

  struct Entry {
    std::vector<Cell> cells;   // By column.
    std::string repeated_key;  // Its text, if several rows have it.
    bool is_found = false;
  };

  // Reads those of `wanted` that `known` has, and warns of its other columns. Refuses a table that
  // lacks the key, or that has none of them.
  KnownValues(const Source& known, const Source& other, std::vector<ColumnId> key,
              const std::vector<ColumnId>& wanted);

  // What is known of one of the other table's rows. Keys match by their types' equality.
  const Entry& find(const Row& row);

  // Refuses two different values for one cell.
  [[noreturn]] void refuse_clash(const Entry& entry, ColumnId column) const;
  // Warns if some of its rows were never found.
  void warn_of_strays() const;

 private:
  // The position in `entries_`, or no_index.
  std::uint32_t entry_of(const Row& row, bool may_add);
  [[nodiscard]] std::string key_text(const Row& row) const;

  const Source& known_;
  const Source& other_;
  std::vector<ColumnId> key_;
  ScratchContext memory_;
  std::deque<ValueCoder> coders_;  // By column of the key.
  engine::SequenceSet keys_;
  std::vector<Entry> entries_;  // By key.
  Entry nothing_;
};

}  // namespace ucdb::pg
