// Facts about relations, from PostgreSQL's catalogs.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "postgres/support/guard.hpp"

extern "C" {
#include "access/relation.h"
#include "catalog/pg_class.h"
#include "catalog/pg_index.h"
}

namespace ucdb::pg {

// These refuse a relation that is gone.
std::string relation_name(Oid relation);
Oid relation_owner(Oid relation);

// 0 for a relation that is gone.
char relkind_of(Oid relation);
bool is_temporary(Oid relation);

inline bool holds_rows(char relkind) {
  return relkind == RELKIND_RELATION || relkind == RELKIND_PARTITIONED_TABLE ||
         relkind == RELKIND_FOREIGN_TABLE || relkind == RELKIND_VIEW || relkind == RELKIND_MATVIEW;
}

// The relation, then all its partitions and inheritance children, locked for reading.
std::vector<Oid> family_of(Oid relation);
// One level of them.
std::vector<Oid> children_of(Oid relation);
std::vector<Oid> parents_of(Oid table);
// Whether the table is the relation or in its family. Locks nothing.
bool is_part_of(Oid table, Oid relation);

struct PrimaryKey {
  Oid index = InvalidOid;
  std::vector<std::string> columns;
};
// A deferrable key counts too, which the relation cache would leave out.
std::optional<PrimaryKey> primary_key_of(Oid table);
// The same as a list of C strings, for code that runs under a guard.
List* primary_key_names(Oid table, Oid* index);

// The pg_index rows of the table's indexes, valid or not.
std::vector<HeapTuple> indexes_of(Oid table);
inline const FormData_pg_index& index_row(HeapTuple row) {
  return *reinterpret_cast<Form_pg_index>(GETSTRUCT(row));
}

// Whether the current user may SELECT every column of every row.
bool may_read(Oid relation);
bool is_owned(Oid relation);

// Locks all of them or none, without waiting.
bool try_to_lock_exclusively(const std::vector<Oid>& tables);

// Returns inspect(Relation), called under a guard, for a table that is already locked.
template <typename Inspect>
auto inspect_table(Oid table, Inspect inspect) {
  return guarded([&] {
    Relation relation = relation_open(table, NoLock);
    const auto result = inspect(relation);
    relation_close(relation, NoLock);
    return result;
  });
}

}  // namespace ucdb::pg
