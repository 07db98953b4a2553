// A relation of plain values, read into the codes on which the learning works.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "postgres/learn/dictionary.hpp"
#include "postgres/run/progress.hpp"
#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

class PlainTable {
 public:
  // Gives `table` a column for each of the source's. Those of the key are fixed. A key of one
  // column, and a column that no dictionary can hold, get no codes.
  PlainTable(const Source& source, learn::Table& table);

  [[nodiscard]] const Source& source() const { return source_; }
  // Null for a column without codes.
  [[nodiscard]] Dictionary* dictionary(ColumnId column) const {
    return dictionaries_[column].get();
  }

  // Calls `visit`, if it is given, after each row is coded.
  void read(ProgressReporter& progress, const std::function<void(const Row&)>& visit = {});

  // No value can be added after this, which frees much memory.
  void close_dictionaries();

  struct Patch {
    engine::RowId row;
    ColumnId column;
    learn::Code value;
  };
  // One more pass, in which the patched cells have their new values. The patches ascend by row.
  // `visit` also gets the row as it is stored. What it allocates is freed after each call.
  void scan(std::span<const Patch> patches,
            const std::function<void(const Row& patched, const Row& stored)>& visit) const;

 private:
  const Source& source_;
  learn::Table& table_;
  std::vector<std::unique_ptr<Dictionary>> dictionaries_;
};

}  // namespace ucdb::pg
