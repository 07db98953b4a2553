// The columns and key that a target must have, and the DDL that gives them to it.
#pragma once

#include <string>
#include <vector>

#include "postgres/support/generated_sql.hpp"
#include "postgres/target/claim.hpp"

namespace ucdb::pg {

struct TargetColumn {
  std::string name;
  Oid type = InvalidOid;
  int32 typmod = -1;
  Oid collation = InvalidOid;

  bool operator==(const TargetColumn&) const = default;
};

struct TargetLayout {
  std::vector<TargetColumn> columns;
  std::vector<std::size_t> key;  // Positions in `columns`. Without any, there is no primary key.

  [[nodiscard]] bool is_key(std::size_t position) const;
  // Quoted and separated by commas, each after `prefix`.
  [[nodiscard]] std::string column_list(const std::string& prefix = {}) const;
  [[nodiscard]] std::string key_list() const;
};

struct PreparedTarget {
  Oid table = InvalidOid;
  bool emptied = false;  // Made or emptied just now, so no other transaction can be reading it.
};

// Creates and registers the table, or alters it where its layout differs. That keeps its grants,
// and the indexes and views on the columns that remain. `suffix` follows CREATE TABLE's columns.
PreparedTarget prepare_target(TargetPlace& place, const TargetLayout& layout,
                              const std::string& suffix = {});

// In any order. The key counts only where a table has another one.
bool has_layout(Oid table, const TargetLayout& layout);

// To the table, or to the local leaves of a partitioned one, where it is missing.
void add_primary_key(Oid table, const TargetLayout& layout);

}  // namespace ucdb::pg
