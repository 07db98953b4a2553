#include "postgres/source/read_watch.hpp"

#include <algorithm>

#include "postgres/source/replaced_rows.hpp"
#include "postgres/source/source.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/sysattr.h"
#include "nodes/nodeFuncs.h"
#include "rewrite/rewriteHandler.h"
#include "shim/hooks.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

bool is_selected(const Bitmapset* selected, AttrNumber column) {
  return bms_is_member(column - FirstLowInvalidHeapAttributeNumber, selected) ||
         bms_is_member(InvalidAttrNumber - FirstLowInvalidHeapAttributeNumber, selected);
}

bool is_or_set(Oid type) { return classify_column(type, -1, InvalidOid).is_uncertain(); }

bool selects_or_set(const Permissions& entry) {
  return std::ranges::any_of(columns_in(entry.relid), [&](const SourceColumn& column) {
    // Whatever is read of a row depends on its presence.
    return column.type.kind == ColumnKind::presence ||
           (column.type.is_uncertain() && is_selected(entry.selectedCols, column.number));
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

// Leaves out sublinks and CTEs, which reach the plan only if they are used.
bool list_permissions(Node* node, List** found) {
  if (node == nullptr || IsA(node, SubLink) || IsA(node, CommonTableExpr)) {
    return false;
  }
  if (!IsA(node, Query)) {
    return expression_tree_walker(node, tree_callback(list_permissions), found);
  }
  auto* query = castNode(Query, node);
  ListCell* item = nullptr;
  foreach (item, query->rtable) {
    *found = lappend(*found,
                     permissions_of(lfirst_node(RangeTblEntry, item), PERMISSIONS_OF_QUERY(query)));
  }
  return query_tree_walker(query, tree_callback(list_permissions), found, 0);
}

// A view's tables are checked as its owner, which tells them from those that the query names. Under
// security_invoker they are not, so this counts how many of the reads of or-sets are such a view's.
int reads_by_invoker_view(Oid view) {
  const List* all = inspect_table(view, [](Relation opened) {
    List* found = NIL;
    if (RelationHasSecurityInvoker(opened)) {
      list_permissions(static_cast<Node*>(copyObjectImpl(get_view_query(opened))), &found);
    }
    return found;
  });
  int count = 0;
  for (int at = 0; at < list_length(all); ++at) {
    const auto* needs = static_cast<const Permissions*>(list_nth(all, at));
    count += needs != nullptr && selects_or_set(*needs) ? 1 : 0;
  }
  return count;
}

bool is_expanded(const RangeTblEntry& entry) {
  return entry.alias != nullptr && std::string_view(entry.alias->aliasname) == expanded_table_alias;
}

[[noreturn]] void refuse_read(Oid relation, Reader reader) {
  const bool in_query = reader == Reader::query;
  fail(ERRCODE_FEATURE_NOT_SUPPORTED,
       std::string(in_query ? "ucdb_query does not support" : "a constraint cannot call") +
           " a function that reads the uncertain relation \"" + relation_name(relation) + "\"",
       has_presence(relation)
           ? "The function would see every stored row, and not those of one world."
           : "The function would see stored or-sets, and not the values of one world. A * reads "
             "them too.",
       in_query ? "Write the function's query into the query itself."
                : "Write the function's query into the constraint, as a subquery.");
}

}  // namespace

void ReadWatch::look_at(const List* range_table, List* permissions) const {
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  std::vector<Oid> read;
  int excused = 0;
  for (int at = 0; at < list_length(range_table); ++at) {
    auto* entry = list_nth_node(RangeTblEntry, range_table, at);
    if (entry->rtekind == RTE_RELATION &&
        (entry->relkind == RELKIND_RELATION || entry->relkind == RELKIND_MATVIEW)) {
      refuse_replaced_rows(entry->relid, snapshot_);
    }
    const Permissions* needs = guarded([&] { return permissions_of(entry, permissions); });
    if (reader_ == Reader::source || needs == nullptr || needs->requiredPerms == 0 ||
        entry->relid < FirstNormalObjectId || entry->relid == own_ || is_expanded(*entry)) {
      continue;
    }
    const bool is_view = entry->relkind == RELKIND_VIEW;
    if (reader_ == Reader::query &&
        (is_target(entry->relid) || (is_view && computes_with_or_sets(entry->relid)))) {
      refuse_read(entry->relid, reader_);
    }
    excused += is_view ? reads_by_invoker_view(entry->relid) : 0;
    if (!OidIsValid(needs->checkAsUser) && selects_or_set(*needs)) {
      read.push_back(entry->relid);
    }
  }
  if (std::ssize(read) > excused) {
    refuse_read(read.front(), reader_);
  }
}

void ReadWatch::check(const List* range_table, List* permissions) {
  if (stops_workers_) {
    max_parallel_workers = 0;  // A function may have set it.
  }
  try {
    look_at(range_table, permissions);
  } catch (const engine::Error&) {
    refusal_ = std::current_exception();
    throw;
  }
}

extern "C" bool ucdb_is_watching_reads() { return ReadWatch::active() != nullptr; }

UCDB_FUNCTION(ucdb_check_reads) {
  ReadWatch::active()->check(reinterpret_cast<const List*>(PG_GETARG_POINTER(0)),
                             reinterpret_cast<List*>(PG_GETARG_POINTER(1)));
  PG_RETURN_VOID();
}

}  // namespace ucdb::pg
