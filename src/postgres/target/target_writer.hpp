// Replaces a target's rows in one step. They are first written to a table beside it. A large
// target that nobody is reading then takes over that table's files, as a materialized view does.
// Any other gets them by DELETE and INSERT, which block no reader and honour triggers, keys, checks
// and replication. Neither way shows any snapshot an empty table, which TRUNCATE would.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "postgres/source/row_reader.hpp"
#include "postgres/target/bulk_writer.hpp"

namespace ucdb::pg {

// The start of the name of a trigger that only notices others' writes to a target.
inline constexpr std::string_view guard_trigger_prefix = "ucdb_guard_";

class TargetWriter {
 public:
  TargetWriter(const PreparedTarget& target, TargetLayout layout);

  // In the layout's order. The values are copied.
  void add(const Datum* values, const bool* nulls) { writer_->add(values, nulls); }

  [[nodiscard]] const TargetLayout& layout() const { return layout_; }

  // Frees the buffers once all rows are added, where publishing is to wait.
  void close();

  // Makes the rows the target's, and gives it its primary key.
  void publish();
  // The same for the partitions of `parent`, all in the same way.
  static void publish_together(Oid parent, std::span<TargetWriter* const> writers);
  // Writes the rows that are new or differ, and deletes those that pass the filter and were not
  // added. An empty filter passes none. The layout must have a key.
  void publish_changes(const RowFilter& removable);

 private:
  [[nodiscard]] bool may_swap() const;
  void swap() const;
  void merge(const RowFilter* removable) const;  // Null to replace all the rows.

  PreparedTarget target_;
  TargetLayout layout_;
  bool is_plain_;  // Whether rows may reach it other than by INSERT.
  Oid staging_;    // The target itself, if that is new.
  std::optional<BulkWriter> writer_;
  std::int64_t rows_ = 0;
};

}  // namespace ucdb::pg
