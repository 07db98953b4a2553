#include "postgres/source/read_watch.hpp"

#include <algorithm>

#include "postgres/source/source.hpp"
#include "postgres/source/view_contents.hpp"
#include "postgres/support/private_table.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/sysattr.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "executor/tuptable.h"
#include "nodes/nodeFuncs.h"
#include "rewrite/rewriteHandler.h"
#include "shim/hooks.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

// Whether the table's files are those that it had under the snapshot.
bool has_same_files(Oid table, Snapshot snapshot) {
  HeapTuple now = guarded([&] { return SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(table)); });
  const Oid files = reinterpret_cast<Form_pg_class>(GETSTRUCT(now))->relfilenode;
  const TransactionId writer = HeapTupleHeaderGetXmin(now->t_data);
  heap_freetuple(now);
  if (guarded([&] {
        return TransactionIdIsCurrentTransactionId(writer) || !XidInMVCCSnapshot(writer, snapshot);
      })) {
    return true;
  }
  // A partition that is newer than the snapshot rightly has no rows in it.
  bool same = !parents_of(table).empty();
  PrivateTable(RelationRelationId, PrivateTable::Access::read)
      .scan({{Anum_pg_class_oid - 1, table}}, snapshot, [&](const SpiRow& then) {
        same = then.oid(Anum_pg_class_relfilenode - 1) == files;
        return false;
      });
  return same;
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

// VACUUM FULL and CLUSTER change the files too, but leave the rows visible.
void refuse_replaced_rows(const RangeTblEntry& entry, Snapshot snapshot) {
  if ((entry.relkind == RELKIND_RELATION || entry.relkind == RELKIND_MATVIEW) &&
      !has_same_files(entry.relid, snapshot) && looks_empty(entry.relid, snapshot)) {
    fail(ERRCODE_T_R_SERIALIZATION_FAILURE,
         "could not serialize access to \"" + relation_name(entry.relid) + "\"",
         "Another transaction replaced its rows after this one took its snapshot, to which it "
         "now looks empty.",
         "Retry the transaction.");
  }
}

bool is_selected(const Bitmapset* selected, AttrNumber column) {
  return bms_is_member(column - FirstLowInvalidHeapAttributeNumber, selected) ||
         bms_is_member(InvalidAttrNumber - FirstLowInvalidHeapAttributeNumber, selected);
}

bool is_or_set(Oid type) { return classify_column(type, -1, InvalidOid).is_uncertain(); }

bool selects_or_set(const RangeTblEntry& entry) {
  return std::ranges::any_of(columns_in(entry.relid), [&](const SourceColumn& column) {
    return column.type.is_uncertain() && is_selected(entry.selectedCols, column.number);
  });
}

// Whether a target's tuples exist, and in which of their rows, differs between worlds.
bool is_target(Oid relation) {
  return guarded([&] { return get_attnum(relation, "ucdb_weight"); }) != InvalidAttrNumber;
}

bool list_column_types(Node* node, List** types) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(list_column_types), types,
                             QTW_IGNORE_JOINALIASES);
  }
  if (IsA(node, Var)) {
    *types = list_append_unique_oid(*types, castNode(Var, node)->vartype);
  }
  return expression_tree_walker(node, tree_callback(list_column_types), types);
}

// Whether a view does more with an or-set than pass it on. Its reader answers for what it selects.
bool computes_with_or_sets(Oid view) {
  const List* types = inspect_table(view, [](Relation opened) {
    auto* query = static_cast<Query*>(copyObjectImpl(get_view_query(opened)));
    ListCell* item = nullptr;
    foreach (item, query->targetList) {
      const auto* output = lfirst_node(TargetEntry, item);
      if (IsA(output->expr, Var) && output->ressortgroupref == 0 &&
          query->setOperations == nullptr &&
          castNode(Var, output->expr)->varattno != InvalidAttrNumber) {
        query->targetList = foreach_delete_current(query->targetList, item);
      }
    }
    List* found = NIL;
    list_column_types(reinterpret_cast<Node*>(query), &found);
    return found;
  });
  for (int at = 0; at < list_length(types); ++at) {
    const Oid type = list_nth_oid(types, at);
    const Oid row = guarded([&] { return get_typ_typrelid(type); });
    if (is_or_set(type) || (holds_rows(relkind_of(row)) &&
                            std::ranges::any_of(columns_in(row), [](const SourceColumn& column) {
                              return column.type.is_uncertain();
                            }))) {
      return true;
    }
  }
  return false;
}

// A view's tables are checked as its owner, unless it has security_invoker.
bool is_inside_view(const RangeTblEntry& entry, const List* range_table) {
  for (int at = 0; at < list_length(range_table) && !OidIsValid(entry.checkAsUser); ++at) {
    const auto* view = list_nth_node(RangeTblEntry, range_table, at);
    if (view->rtekind == RTE_RELATION && view->relkind == RELKIND_VIEW &&
        inspect_table(view->relid,
                      [](Relation opened) { return RelationHasSecurityInvoker(opened); }) &&
        std::ranges::count(contents_of_view(view->relid).relations, entry.relid) > 0) {
      return true;
    }
  }
  return OidIsValid(entry.checkAsUser);
}

bool reads_what_is_uncertain(const RangeTblEntry& entry, const List* range_table, Reader reader) {
  if (reader == Reader::source || entry.requiredPerms == 0 || entry.relid < FirstNormalObjectId ||
      (entry.alias != nullptr &&
       std::string_view(entry.alias->aliasname) == expanded_table_alias)) {
    return false;
  }
  return (selects_or_set(entry) && !is_inside_view(entry, range_table)) ||
         (reader == Reader::query &&
          (is_target(entry.relid) ||
           (entry.relkind == RELKIND_VIEW && computes_with_or_sets(entry.relid))));
}

}  // namespace

void ReadWatch::check(const List* range_table) const {
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  for (int at = 0; at < list_length(range_table); ++at) {
    const auto* entry = list_nth_node(RangeTblEntry, range_table, at);
    if (entry->rtekind != RTE_RELATION) {
      continue;
    }
    refuse_replaced_rows(*entry, snapshot_);
    if (reads_what_is_uncertain(*entry, range_table, reader_)) {
      const bool in_query = reader_ == Reader::query;
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           std::string(in_query ? "ucdb_query does not support" : "a constraint cannot call") +
               " a function that reads the uncertain relation \"" + relation_name(entry->relid) +
               "\"",
           "The function would see stored or-sets, and not the values of one world.",
           in_query ? "Write the function's query into the query itself."
                    : "Read only its certain columns, or a view of plain values.");
    }
  }
}

extern "C" bool ucdb_is_watching_reads() { return ReadWatch::active() != nullptr; }

UCDB_FUNCTION(ucdb_check_reads) {
  ReadWatch::active()->check(reinterpret_cast<const List*>(PG_GETARG_POINTER(0)));
  PG_RETURN_VOID();
}

}  // namespace ucdb::pg
