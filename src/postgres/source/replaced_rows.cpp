#include "postgres/source/replaced_rows.hpp"

#include <optional>

#include "postgres/support/private_table.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_inherits.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

bool is_unchanged_or_ours(Relation table, Snapshot snapshot) {
  HeapTuple now = SearchSysCache1(RELOID, ObjectIdGetDatum(RelationGetRelid(table)));
  const TransactionId writer = HeapTupleHeaderGetXmin(now->t_data);
  ReleaseSysCache(now);
  return table->rd_createSubid != InvalidSubTransactionId ||
         new_files_subtransaction(table) != InvalidSubTransactionId ||
         (!TransactionIdIsCurrentTransactionId(writer) && !XidInMVCCSnapshot(writer, snapshot));
}

bool has_lost_a_partition(Oid parent, Snapshot snapshot) {
  bool lost = false;
  PrivateTable(InheritsRelationId, PrivateTable::Access::read)
      .scan({{Anum_pg_inherits_inhparent - 1, parent}}, snapshot, [&](const SpiRow& then) {
        lost = relkind_of(then.oid(Anum_pg_inherits_inhrelid - 1)) == '\0';
        return !lost;
      });
  return lost;
}

bool has_same_files(Oid table, Snapshot snapshot) {
  const Oid files =
      inspect_table(table, [](Relation opened) { return opened->rd_rel->relfilenode; });
  std::optional<bool> same;
  PrivateTable(RelationRelationId, PrivateTable::Access::read)
      .scan({{Anum_pg_class_oid - 1, table}}, snapshot, [&](const SpiRow& then) {
        same = then.oid(Anum_pg_class_relfilenode - 1) == files;
        return false;
      });
  if (same) {
    return *same;
  }
  // A new partition rightly has no rows in the snapshot, unless it replaces one.
  const std::vector<Oid> parents = parents_of(table);
  return !parents.empty() && !has_lost_a_partition(parents.front(), snapshot);
}

bool looks_empty(Oid table, Snapshot snapshot) {
  return inspect_table(table, [&](Relation opened) {
    TupleTableSlot* slot = table_slot_create(opened, nullptr);
    TableScanDesc scan = table_beginscan(opened, snapshot, 0, nullptr);
    const bool found = table_scan_getnextslot(scan, ForwardScanDirection, slot);
    ExecDropSingleTupleTableSlot(slot);
    table_endscan(scan);
    return !found;
  });
}

}  // namespace

void refuse_replaced_rows(Oid table, Snapshot snapshot) {
  if (inspect_table(table,
                    [&](Relation opened) { return is_unchanged_or_ours(opened, snapshot); })) {
    return;
  }
  // This transaction's own changes would hide the other's.
  SnapshotData at_its_start = *snapshot;
  at_its_start.curcid = FirstCommandId;
  at_its_start.copied = false;
  // VACUUM FULL and CLUSTER change the files too, but leave the rows visible.
  if (!has_same_files(table, &at_its_start) && looks_empty(table, &at_its_start)) {
    fail(ERRCODE_T_R_SERIALIZATION_FAILURE,
         "could not serialize access to \"" + relation_name(table) + "\"",
         "Another transaction replaced its rows after this one took its snapshot, to which it "
         "now looks empty.",
         "Retry the transaction.");
  }
}

}  // namespace ucdb::pg
