// One pass over a target, each row beside the source's cells that it was made from.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "postgres/source/running_query.hpp"
#include "postgres/source/source.hpp"

namespace ucdb::pg {

enum class Pairing : std::uint8_t { none, by_key, by_position };

class TargetRows {
 public:
  // `source` may be null. With `in_order`, the rows of a tuple come together.
  TargetRows(const Source& target, const Source* source, bool in_order);

  [[nodiscard]] Pairing pairing() const { return pairing_; }

  // False after the last row. The rest tell of the current one.
  bool next();
  [[nodiscard]] bool starts_tuple() const;
  [[nodiscard]] double weight() const;
  [[nodiscard]] std::string key() const;
  [[nodiscard]] NullableDatum cell(ColumnId column) const;
  // False where rows are not paired, or the source no longer has this one.
  [[nodiscard]] bool is_in_source() const;
  // `nth` counts the uncertain columns.
  [[nodiscard]] NullableDatum source_cell(std::size_t nth) const;

 private:
  [[nodiscard]] std::string sql(const Source* source, bool in_order) const;
  [[nodiscard]] NullableDatum extra(std::size_t index) const;

  const Source& target_;
  const Source& keyed_;
  bool is_numbered_;
  Pairing pairing_;
  SnapshotScope snapshot_;
  std::optional<RunningQuery> query_;
  const TupleTableSlot* row_ = nullptr;
};

}  // namespace ucdb::pg
