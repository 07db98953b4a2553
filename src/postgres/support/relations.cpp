// Guarded look-ups in the system caches and pg_inherits.
#include "postgres/support/relations.hpp"

#include <algorithm>

#include "postgres/support/private_table.hpp"

extern "C" {
#include "catalog/pg_inherits.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/rls.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

std::vector<Oid> oids_of(const List* list) {
  std::vector<Oid> oids(list_length(list));
  for (std::size_t at = 0; at < oids.size(); ++at) {
    oids[at] = list_nth_oid(list, static_cast<int>(at));
  }
  return oids;
}

}  // namespace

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
