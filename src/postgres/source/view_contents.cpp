#include "postgres/source/view_contents.hpp"

#include "postgres/support/relations.hpp"

extern "C" {
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "storage/lmgr.h"
}

namespace ucdb::pg {
namespace {

bool list_relations(Node* node, List** found) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, RangeTblEntry)) {
    const auto* entry = castNode(RangeTblEntry, node);
    if (entry->rtekind == RTE_RELATION) {
      *found = list_append_unique_oid(*found, entry->relid);
    }
    return false;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(list_relations), found,
                             QTW_EXAMINE_RTES_BEFORE);
  }
  return expression_tree_walker(node, tree_callback(list_relations), found);
}

}  // namespace

ViewContents contents_of_view(Oid view) {
  ViewContents contents;
  List* found = guarded([&] { return lappend_oid(NIL, view); });
  for (int index = 0; index < list_length(found); ++index) {
    const Oid relation = list_nth_oid(found, index);
    guarded([&] { LockRelationOid(relation, AccessShareLock); });
    if (relation != view) {
      contents.relations.push_back(relation);
    }
    if (relkind_of(relation) == RELKIND_VIEW) {
      contents.is_volatile |= inspect_table(relation, [&](Relation opened) {
        auto* query = reinterpret_cast<Node*>(get_view_query(opened));
        list_relations(query, &found);
        return contain_volatile_functions(query);
      });
    }
  }
  return contents;
}

}  // namespace ucdb::pg
