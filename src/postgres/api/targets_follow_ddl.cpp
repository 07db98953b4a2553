// The event trigger by which targets follow drops, renamed columns and rewritten rows.
#include <algorithm>

#include "postgres/api/ddl_event.hpp"
#include "postgres/shard/leftovers.hpp"
#include "postgres/store/change_log.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/spi.hpp"
#include "postgres/target/layout.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "commands/tablecmds.h"
#include "nodes/makefuncs.h"
#include "utils/acl.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

bool has_column(Oid table, const char* name) {
  return guarded([&] { return get_attnum(table, name); }) != InvalidAttrNumber;
}

// Another's target is left for its next run to alter.
bool can_follow(const TargetRecord& record, const RenameStmt& rename) {
  const bool allowed = guarded([&] {
    return get_rel_relkind(record.target) != '\0' && !get_rel_relispartition(record.target) &&
           !isOtherTempNamespace(get_rel_namespace(record.target)) &&
           object_ownercheck(RelationRelationId, record.target, GetUserId()) &&
           object_aclcheck(NamespaceRelationId, get_rel_namespace(record.target), GetUserId(),
                           ACL_USAGE) == ACLCHECK_OK;
  });
  return allowed && !std::string_view(rename.newname).starts_with("ucdb_") &&
         has_column(record.target, rename.subname) && !has_column(record.target, rename.newname);
}

// Renaming keeps the indexes and views on the column, which dropping and adding would not.
void follow_column_rename(const RenameStmt& rename) {
  List* family = guarded([&] {
    const Oid relation = RangeVarGetRelid(rename.relation, NoLock, true);
    return OidIsValid(relation) ? find_all_inheritors(relation, NoLock, nullptr) : NIL;
  });
  for (const Oid member : oids_of(family)) {
    for (const TargetRecord& record : targets_of(member)) {
      if (can_follow(record, rename)) {
        run_statement("ALTER TABLE " + qualified_relation_name(record.target) + " RENAME COLUMN " +
                      quoted_identifier(rename.subname) + " TO " +
                      quoted_identifier(rename.newname));
      }
    }
  }
}

// ALTER COLUMN ... USING changes rows past every trigger, and a restored tracker has no state by
// which to notice.
void follow_rewrite() {
  Spi spi;
  const SpiRow rewrite = spi.read(
                                "SELECT pg_catalog.pg_event_trigger_table_rewrite_oid(),"
                                " pg_catalog.pg_event_trigger_table_rewrite_reason()")
                             .front();
  if ((rewrite.integer(1) & AT_REWRITE_COLUMN_REWRITE) == 0) {
    return;
  }
  const Oid table = rewrite.oid(0);
  for (const TargetRecord& record : all_targets()) {
    if (record.is_tracked() &&
        (is_part_of(table, record.source) || is_part_of(table, record.target))) {
      log_everything(record.tracker.value_or(0));
    }
  }
}

}  // namespace

UCDB_FUNCTION(ucdb_targets_follow_ddl) {
  const EventTriggerData* event = &ddl_event(fcinfo);
  if (std::string_view(event->event) == "sql_drop") {
    // DROP INDEX CONCURRENTLY leaves none.
    const SnapshotScope snapshot(guarded(GetTransactionSnapshot));
    const std::vector<Oid> dropped = DroppedObjects().relations;
    // A run may be about to lead a new partition to the same result, and so may a restore.
    follow_dropped_partitions(dropped, !OidIsValid(OwnWrites::target()) && !is_restoring());
    std::ranges::for_each(forget_dropped_tables(dropped), remove_tracker);
  } else if (std::string_view(event->event) == "table_rewrite") {
    follow_rewrite();
  } else if (IsA(event->parsetree, RenameStmt)) {
    const auto* rename = reinterpret_cast<const RenameStmt*>(event->parsetree);
    if (rename->renameType == OBJECT_COLUMN) {
      follow_column_rename(*rename);
    }
  }
  return 0;
}

}  // namespace ucdb::pg
