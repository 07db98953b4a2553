// Guarded look-ups in the system caches and pg_inherits.
#include "postgres/support/relations.hpp"

#include <algorithm>

#include "postgres/support/arrays.hpp"
#include "postgres/support/private_table.hpp"

extern "C" {
#include "catalog/pg_inherits.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/rls.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {

std::string relation_name(Oid relation) {
  const char* name = guarded([&] { return get_rel_name(relation); });
  if (name == nullptr) {
    fail(ERRCODE_UNDEFINED_TABLE,
         "relation with OID " + std::to_string(relation) + " does not exist");
  }
  return name;
}

Oid relation_owner(Oid relation) {
  relation_name(relation);
  return guarded(
      [&] { return GetSysCacheOid1(RELOID, Anum_pg_class_relowner, ObjectIdGetDatum(relation)); });
}

char relkind_of(Oid relation) {
  return guarded([&] { return get_rel_relkind(relation); });
}

bool is_temporary(Oid relation) {
  return relkind_of(relation) != '\0' &&
         guarded([&] { return get_rel_persistence(relation); }) == RELPERSISTENCE_TEMP;
}

std::vector<Oid> family_of(Oid relation) {
  return oids_of(guarded([&] { return find_all_inheritors(relation, AccessShareLock, nullptr); }));
}

std::vector<Oid> children_of(Oid relation) {
  return oids_of(guarded([&] { return find_inheritance_children(relation, AccessShareLock); }));
}

std::vector<Oid> parents_of(Oid table) {
  std::vector<Oid> parents;
  PrivateTable(InheritsRelationId, PrivateTable::Access::read)
      .scan({{Anum_pg_inherits_inhrelid - 1, table}}, nullptr, [&](const SpiRow& row) {
        parents.push_back(row.oid(Anum_pg_inherits_inhparent - 1));
        return true;
      });
  return parents;
}

bool is_part_of(Oid table, Oid relation) {
  if (table == relation || !OidIsValid(relation)) {
    return table == relation;
  }
  return std::ranges::any_of(parents_of(table),
                             [&](Oid parent) { return is_part_of(parent, relation); });
}

std::vector<HeapTuple> indexes_of(Oid table) {
  std::vector<HeapTuple> rows;
  for (const Oid index : oids_of(inspect_table(table, RelationGetIndexList))) {
    rows.push_back(
        guarded([&] { return SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(index)); }));
  }
  std::erase(rows, nullptr);  // Dropped concurrently.
  return rows;
}

List* primary_key_names(Oid table, Oid* found) {
  Relation opened = relation_open(table, NoLock);
  List* indexes = RelationGetIndexList(opened);
  relation_close(opened, NoLock);
  List* names = NIL;
  for (int number = 0; number < list_length(indexes) && names == NIL; ++number) {
    *found = list_nth_oid(indexes, number);
    HeapTuple row = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(*found));
    const bool is_key = row != nullptr && index_row(row).indisprimary && index_row(row).indisvalid;
    for (int at = 0; is_key && at < index_row(row).indnkeyatts; ++at) {
      names = lappend(names, get_attname(table, index_row(row).indkey.values[at], false));
    }
  }
  return names;
}

std::optional<PrimaryKey> primary_key_of(Oid table) {
  PrimaryKey key;
  const List* names = guarded([&] { return primary_key_names(table, &key.index); });
  for (int at = 0; at < list_length(names); ++at) {
    key.columns.emplace_back(static_cast<const char*>(list_nth(names, at)));
  }
  return names == NIL ? std::nullopt : std::optional(key);
}

bool may_read(Oid relation) {
  return relkind_of(relation) != '\0' && guarded([&] {
           const Oid role = GetUserId();
           return (pg_class_aclcheck(relation, role, ACL_SELECT) == ACLCHECK_OK ||
                   pg_attribute_aclcheck_all(relation, role, ACL_SELECT, ACLMASK_ALL) ==
                       ACLCHECK_OK) &&
                  check_enable_rls(relation, InvalidOid, true) != RLS_ENABLED;
         });
}

bool try_to_lock_exclusively(const std::vector<Oid>& tables) {
  return guarded([&] {
    std::size_t locked = 0;
    while (locked < tables.size() &&
           ConditionalLockRelationOid(tables[locked], AccessExclusiveLock)) {
      ++locked;
    }
    for (std::size_t at = 0; locked < tables.size() && at < locked; ++at) {
      UnlockRelationOid(tables[at], AccessExclusiveLock);
    }
    return locked == tables.size();
  });
}

bool is_owned(Oid relation) {
  return guarded([&] { return object_ownercheck(RelationRelationId, relation, GetUserId()); });
}

}  // namespace ucdb::pg
