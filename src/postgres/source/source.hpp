// An uncertain table, opened for reading: locked, checked for privileges, and seen under one
// snapshot. Tables, partitioned and foreign tables, views and materialized views all serve.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "postgres/orset/cell.hpp"

extern "C" {
#include "utils/resowner.h"
#include "utils/snapshot.h"
}

namespace ucdb::pg {

// A position in Source::columns(). engine::Problem::Cell::column is one.
using ColumnId = std::uint32_t;

struct SourceColumn {
  std::string name;
  AttrNumber number;
  // As declared.
  Oid declared_type;
  int32 typmod;
  Oid collation;
  ColumnType type;
};

struct SourceOptions {
  Snapshot snapshot = nullptr;   // By default, see Source::snapshot().
  bool allow_certain = false;    // Accept a relation without an or-set column.
  bool allow_multi_row = false;  // Accept a target in which a tuple has several rows.
  bool definition_only = false;  // No row will be read, so SELECT is not needed.
  bool is_in_query =
      false;  // Its cells count as independent, so a view may not get them from others.
};

// Those of a locked relation, a target's own among them.
std::vector<SourceColumn> columns_in(Oid relation);

// Whether a locked relation's rows may not exist.
bool has_presence(Oid relation);

class Spool;
struct RowFilter;

class Source {
 public:
  explicit Source(Oid relation, const SourceOptions& options = {});
  // A partition, under its parent's snapshot and privileges, with its columns in the parent's
  // order. The parent's bound constraints therefore fit it.
  Source(Oid partition, const Source& parent);
  ~Source();
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;

  [[nodiscard]] Oid oid() const { return oid_; }
  [[nodiscard]] const std::string& name() const { return name_; }  // Bare, for messages.
  [[nodiscard]] char relkind() const { return relkind_; }
  [[nodiscard]] bool is_temporary() const { return is_temporary_; }
  // Whether it was opened through its parent.
  [[nodiscard]] bool is_partition() const { return is_partition_; }
  [[nodiscard]] Oid owner() const { return owner_; }
  // Taken at its first use. A table that is truncated or rewritten after that would look empty,
  // so first lock whatever else will be read under it, as binding the constraints does.
  [[nodiscard]] Snapshot snapshot() const {
    take_snapshot();
    return snapshot_;
  }
  void take_snapshot(Snapshot given = nullptr) const;

  // The data columns. A target's ucdb_id, ucdb_row and ucdb_weight are not among them.
  [[nodiscard]] const std::vector<SourceColumn>& columns() const { return columns_; }
  [[nodiscard]] std::vector<ColumnId> all_columns() const;
  [[nodiscard]] std::vector<ColumnId> uncertain_columns() const;
  // Past the last for one that is not a data column.
  [[nodiscard]] ColumnId column_numbered(AttrNumber number) const;
  // Its ucdb_presence column. Refuses a second one.
  [[nodiscard]] std::optional<ColumnId> presence() const;
  // Refuses a relation in which nothing is uncertain.
  void require_uncertain() const;
  // The primary key, less a target's ucdb_row. Empty where rows are known by position.
  [[nodiscard]] const std::vector<ColumnId>& key() const { return key_; }
  // False too where an or-set is part of the key. Conditioning changes such a key, and can make two
  // the same, so a table written from this one needs ucdb_id.
  [[nodiscard]] bool has_certain_key() const;
  // Puts these columns first, in this order, on which ties depend. Earlier ColumnIds are void.
  void put_first(const std::vector<ColumnId>& first);
  // From now on, a pass without a filter of its own gives only these rows.
  void narrow_to(RowFilter filter) const;
  // Whether the primary key has ucdb_row, so that the rows of a tuple can share the rest.
  [[nodiscard]] bool is_keyed_by_row() const;
  // Whether it has a target's ucdb_row and ucdb_weight.
  [[nodiscard]] bool is_target() const { return is_target_; }

 private:
  friend class RowReader;

  void describe(Oid relation);
  void find_key();
  void refuse_altered_target() const;
  void refuse_multi_row() const;

  Oid oid_ = InvalidOid;
  std::string name_;
  char relkind_ = 0;
  bool is_temporary_ = false;
  bool is_target_ = false;
  bool is_partition_ = false;
  bool is_in_query_ = false;
  bool rescans_alike_ = true;  // False where a view or a foreign server makes the rows.
  Oid owner_ = InvalidOid;
  bool is_single_row_ = false;  // Whether a multi-row target is refused.
  ResourceOwner resources_ = CurrentResourceOwner;
  mutable Snapshot snapshot_ = nullptr;
  std::vector<SourceColumn> columns_;
  std::vector<ColumnId> key_;
  std::vector<std::string> order_;  // Names of the columns by which rows are read.
  MemoryContext memory_ = CurrentMemoryContext;
  mutable std::unique_ptr<Spool> spool_;
  mutable std::unique_ptr<RowFilter> narrowing_;
  mutable std::optional<bool> is_stored_in_order_;  // Of its key, under its snapshot.
};

}  // namespace ucdb::pg
