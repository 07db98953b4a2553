// PostgreSQL's catalog access routines, applied to the extension's tables.
#include "postgres/support/private_table.hpp"

#include <array>

#include "engine/support/interrupt.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/guard.hpp"

extern "C" {
#include "access/genam.h"
#include "access/heapam.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "storage/bufmgr.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

RegProcedure equality_of(Oid type) {
  if (type == INT8OID) {
    return F_INT8EQ;
  }
  return type == INT4OID ? F_INT4EQ : F_OIDEQ;
}

}  // namespace

PrivateTable::PrivateTable(Oid table, Access access)
    : relation_(guarded([&] {
        return table_open(table, access == Access::read ? AccessShareLock : RowExclusiveLock);
      })) {}

PrivateTable::PrivateTable(const char* name, Access access)
    : PrivateTable(extension_relation(name), access) {}

PrivateTable::~PrivateTable() {
  if (!PostgresError::in_flight()) {
    table_close(relation_, NoLock);
  }
}

Oid PrivateTable::index_on(int column) const {
  return guarded([&] {
    List* indexes = RelationGetIndexList(relation_);
    Oid found = InvalidOid;
    for (int at = 0; at < list_length(indexes) && !OidIsValid(found); ++at) {
      HeapTuple row = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(list_nth_oid(indexes, at)));
      if (reinterpret_cast<Form_pg_index>(GETSTRUCT(row))->indkey.values[0] == column + 1) {
        found = list_nth_oid(indexes, at);
      }
      ReleaseSysCache(row);
    }
    list_free(indexes);
    return found;
  });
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
  const Oid index = matches.empty() ? InvalidOid : index_on(matches.front().column);
  SysScanDesc scan = guarded([&] {
    return systable_beginscan(relation_, index, OidIsValid(index), snapshot,
                              static_cast<int>(matches.size()), keys.data());
  });
  while (HeapTuple row = guarded([&] { return systable_getnext(scan); })) {
    engine::poll();
    if (!visit(SpiRow(row, RelationGetDescr(relation_)))) {
      break;
    }
  }
  guarded([&] { systable_endscan(scan); });
}

HeapTuple PrivateTable::form(std::span<const SqlValue> values) const {
  constexpr std::size_t most_columns = 32;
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

bool PrivateTable::try_lock(ItemPointerData place) const {
  return guarded([&] {
    HeapTupleData row{};
    row.t_self = place;
    Buffer buffer = InvalidBuffer;
    TM_FailureData failure;
    const TM_Result result =
        heap_lock_tuple(relation_, &row, GetCurrentCommandId(true), LockTupleExclusive,
                        LockWaitSkip, false, &buffer, &failure);
    ReleaseBuffer(buffer);
    return result == TM_Ok;
  });
}

void advance_command() { guarded(CommandCounterIncrement); }

}  // namespace ucdb::pg
