// PostgreSQL's catalog access routines, applied to the extension's tables.
#include "postgres/support/private_table.hpp"

#include <array>

#include "engine/support/interrupt.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/memory_context.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/genam.h"
#include "access/heapam.h"
#include "access/relscan.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "catalog/pg_am.h"
#include "nodes/tidbitmap.h"
#include "storage/bufmgr.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

RegProcedure equality_of(Oid type) {
  if (type == INT8OID || type == INT4OID) {
    return type == INT8OID ? F_INT8EQ : F_INT4EQ;
  }
  return type == TEXTOID ? F_TEXTEQ : F_OIDEQ;
}

// A scan under an MVCC snapshot takes predicate locks in a serializable transaction, and notes
// conflicts. There, the scan gives every version of a row, and the snapshot judges them afterwards.
class Visibility {
 public:
  Visibility(Relation table, Snapshot wanted)
      : table_(table), wanted_(guarded([&] {
          return RegisterSnapshot(wanted != nullptr ? wanted : GetCatalogSnapshot(table->rd_id));
        })) {
    guarded([&] { InitNonVacuumableSnapshot(all_versions_, GlobalVisTestFor(table)); });
  }
  ~Visibility() {
    if (!PostgresError::in_flight()) {
      UnregisterSnapshot(wanted_);
    }
  }
  Visibility(const Visibility&) = delete;
  Visibility& operator=(const Visibility&) = delete;

  Snapshot for_scan() { return IsolationIsSerializable() ? &all_versions_ : wanted_; }
  // Needs a guard.
  bool sees(TupleTableSlot* row) const {
    return !IsolationIsSerializable() || table_tuple_satisfies_snapshot(table_, row, wanted_);
  }

 private:
  Relation table_;
  Snapshot wanted_;
  SnapshotData all_versions_{};
};

// The places of the rows that a GIN index lists for `wanted`. Needs a guard.
List* overlapping_places(Oid index_id, Datum wanted, Snapshot snapshot) {
  constexpr StrategyNumber overlap = 1;
  Relation index = index_open(index_id, AccessShareLock);
  ScanKeyData key;
  ScanKeyInit(&key, 1, overlap, F_ARRAYOVERLAP, wanted);
  IndexScanDesc scan = begin_bitmap_scan(index, snapshot, 1);
  index_rescan(scan, &key, 1, nullptr, 0);
  TIDBitmap* bitmap = tbm_create(work_mem * 1024L, nullptr);
  index_getbitmap(scan, bitmap);
  index_endscan(scan);
  index_close(index, AccessShareLock);
  List* places = NIL;
  const auto list_place = [](BlockNumber page, int offset, List** list) {
    auto* place = static_cast<ItemPointer>(palloc(sizeof(ItemPointerData)));
    ItemPointerSet(place, page, offset);
    *list = lappend(*list, place);
  };
  for_each_place(bitmap, list_place, &places);
  return places;
}

}  // namespace

PrivateTable::PrivateTable(Oid table, Access access)
    : relation_(guarded([&] {
        return table_open(table, access == Access::read ? AccessShareLock : RowExclusiveLock);
      })) {}

PrivateTable::~PrivateTable() {
  if (!PostgresError::in_flight()) {
    table_close(relation_, NoLock);
  }
}

// A REINDEX CONCURRENTLY that failed leaves an invalid index behind.
Oid PrivateTable::index_on(int column, Oid method) const {
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  for (HeapTuple row : indexes_of(RelationGetRelid(relation_))) {
    const FormData_pg_index& index = index_row(row);
    if (index.indisvalid && index.indkey.values[0] == column + 1 && guarded([&] {
          return heap_attisnull(row, Anum_pg_index_indpred, nullptr) &&
                 GetSysCacheOid1(RELOID, Anum_pg_class_relam, ObjectIdGetDatum(index.indexrelid)) ==
                     method;
        })) {
      return index.indexrelid;
    }
  }
  return InvalidOid;
}

void PrivateTable::scan(const std::vector<Match>& matches, Snapshot snapshot,
                        const Visitor& visit) const {
  std::array<ScanKeyData, 2> keys{};
  for (std::size_t at = 0; at < matches.size(); ++at) {
    const Match& match = matches[at];
    ScanKeyData* key = &keys.at(at);
    guarded([&] {
      ScanKeyInit(key, static_cast<AttrNumber>(match.column + 1), BTEqualStrategyNumber,
                  equality_of(match.value.type()), match.value.datum());
    });
  }
  const Oid index = matches.empty() ? InvalidOid : index_on(matches.front().column, BTREE_AM_OID);
  Visibility visibility(relation_, snapshot);
  SysScanDesc scan = guarded([&] {
    return systable_beginscan(relation_, index, OidIsValid(index), visibility.for_scan(),
                              static_cast<int>(matches.size()), keys.data());
  });
  while (HeapTuple row = guarded([&] { return systable_getnext(scan); })) {
    engine::poll();
    if (guarded([&] { return visibility.sees(scan->slot); }) &&
        !visit(SpiRow(row, RelationGetDescr(relation_)))) {
      break;
    }
  }
  guarded([&] { systable_endscan(scan); });
}

void PrivateTable::scan_overlapping(int column, const SqlValue& wanted,
                                    const Visitor& visit) const {
  const Oid index = index_on(column, GIN_AM_OID);
  if (!OidIsValid(index)) {
    scan({}, nullptr, visit);
    return;
  }
  Visibility visibility(relation_, nullptr);
  const List* places =
      guarded([&] { return overlapping_places(index, wanted.datum(), visibility.for_scan()); });
  TupleTableSlot* slot = guarded([&] { return table_slot_create(relation_, nullptr); });
  IndexFetchTableData* fetch = guarded([&] { return table_index_fetch_begin(relation_); });
  bool goes_on = true;
  for (int at = 0; goes_on && at < list_length(places); ++at) {
    bool has_later_version = false;
    HeapTuple row = guarded([&]() -> HeapTuple {
      do {
        if (table_index_fetch_tuple(fetch, static_cast<ItemPointer>(list_nth(places, at)),
                                    visibility.for_scan(), slot, &has_later_version, nullptr) &&
            visibility.sees(slot)) {
          return ExecFetchSlotHeapTuple(slot, false, nullptr);
        }
      } while (has_later_version);
      return nullptr;
    });
    goes_on = row == nullptr || visit(SpiRow(row, RelationGetDescr(relation_)));
  }
  guarded([&] {
    ExecDropSingleTupleTableSlot(slot);
    table_index_fetch_end(fetch);
  });
}

HeapTuple PrivateTable::form(std::span<const SqlValue> values) const {
  constexpr std::size_t most_columns = 40;
  std::array<Datum, most_columns> datums{};
  std::array<bool, most_columns> nulls{};
  nulls.fill(true);
  for (std::size_t at = 0; at < values.size(); ++at) {
    datums.at(at) = values[at].datum();
    nulls.at(at) = values[at].is_null();
  }
  return guarded(
      [&] { return heap_form_tuple(RelationGetDescr(relation_), datums.data(), nulls.data()); });
}

void PrivateTable::insert(std::span<const SqlValue> values) const {
  HeapTuple row = form(values);
  guarded([&] { CatalogTupleInsert(relation_, row); });
  heap_freetuple(row);
}

void PrivateTable::update(ItemPointerData place, std::span<const SqlValue> values) const {
  HeapTuple row = form(values);
  guarded([&] { CatalogTupleUpdate(relation_, &place, row); });
  heap_freetuple(row);
}

void PrivateTable::erase(ItemPointerData place) const {
  guarded([&] { CatalogTupleDelete(relation_, &place); });
}

bool PrivateTable::try_lock(ItemPointerData place, bool wait) const {
  return guarded([&] {
    HeapTupleData row{};
    row.t_self = place;
    Buffer buffer = InvalidBuffer;
    TM_FailureData failure;
    const TM_Result result =
        heap_lock_tuple(relation_, &row, GetCurrentCommandId(true), LockTupleExclusive,
                        wait ? LockWaitBlock : LockWaitSkip, false, &buffer, &failure);
    ReleaseBuffer(buffer);
    return result == TM_Ok;
  });
}

void advance_command() { guarded(CommandCounterIncrement); }

}  // namespace ucdb::pg
