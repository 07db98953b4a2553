// Keys are compared as ORDER BY would: by their types' own order and their columns' collations.
#include "postgres/source/stored_order.hpp"

#include <array>

#include "postgres/source/row_reader.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "catalog/pg_am.h"
#include "storage/bufmgr.h"
#include "utils/datum.h"
#include "utils/rel.h"
#include "utils/sortsupport.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

constexpr BlockNumber least_pages = 64;

struct KeyPart {
  ColumnId column;
  const TypeCacheEntry* type;
  SortSupportData order{};
  Datum previous = 0;
};

}  // namespace

bool is_large_heap(Oid relation) {
  return inspect_table(relation, [](Relation table) {
    return table->rd_rel->relkind == RELKIND_RELATION &&
           table->rd_rel->relam == HEAP_TABLE_AM_OID && !table->rd_rel->relhassubclass &&
           RelationGetNumberOfBlocks(table) >= least_pages;
  });
}

bool ascends_by_key(const Source& source) {
  const ScratchContext lasting;
  const ContextSwitch inside(lasting.get());
  std::vector<KeyPart> parts;
  for (const ColumnId column : source.key()) {
    const Oid type = source.columns()[column].declared_type;
    parts.push_back({column, guarded([&] { return lookup_type_cache(type, TYPECACHE_LT_OPR); })});
  }
  for (KeyPart& part : parts) {
    part.order.ssup_cxt = lasting.get();
    part.order.ssup_collation = source.columns()[part.column].collation;
    guarded([&] { PrepareSortSupportFromOrderingOp(part.type->lt_opr, &part.order); });
  }
  const std::array<ScratchContext, 2> copies;
  for (RowReader reader(source, source.key()); const Row* row = reader.next();) {
    const ScratchContext& copy = copies.at(row->id % 2);
    copy.reset();
    const ContextSwitch copying(copy.get());
    const int order = guarded([&] {
      int found = row->id == 0 ? -1 : 0;
      for (KeyPart& part : parts) {
        const Datum value = row->values[part.column];
        found = found != 0 ? found : part.order.comparator(part.previous, value, &part.order);
        part.previous = datumCopy(value, part.type->typbyval, part.type->typlen);
      }
      return found;
    });
    if (order >= 0) {
      return false;
    }
  }
  return true;
}

}  // namespace ucdb::pg
