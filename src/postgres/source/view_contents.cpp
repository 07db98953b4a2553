#include "postgres/source/view_contents.hpp"

#include "postgres/support/arrays.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "storage/lmgr.h"
}

namespace ucdb::pg {
namespace {

struct Found {
  List* relations = NIL;
  List* functions = NIL;
};

bool note_function(Oid function, void* found) {
  List*& functions = static_cast<Found*>(found)->functions;
  functions = list_append_unique_oid(functions, function);
  return false;
}

bool list_objects(Node* node, Found* found) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, RangeTblEntry)) {
    const auto* entry = castNode(RangeTblEntry, node);
    if (entry->rtekind == RTE_RELATION) {
      found->relations = list_append_unique_oid(found->relations, entry->relid);
    }
    return false;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(list_objects), found,
                             QTW_EXAMINE_RTES_BEFORE);
  }
  check_functions_in_node(node, note_function, found);
  return expression_tree_walker(node, tree_callback(list_objects), found);
}

}  // namespace

NamedObjects objects_named_in(Node* tree) {
  Found found;
  guarded([&] { list_objects(tree, &found); });
  return {oids_of(found.relations), oids_of(found.functions)};
}

ViewContents contents_of_view(Oid view) {
  ViewContents contents;
  Found found{guarded([&] { return lappend_oid(NIL, view); })};
  for (int index = 0; index < list_length(found.relations); ++index) {
    const Oid relation = list_nth_oid(found.relations, index);
    guarded([&] { LockRelationOid(relation, AccessShareLock); });
    if (relation != view) {
      contents.relations.push_back(relation);
    }
    if (relkind_of(relation) == RELKIND_VIEW) {
      contents.is_volatile |= inspect_table(relation, [&](Relation opened) {
        auto* query = reinterpret_cast<Node*>(get_view_query(opened));
        list_objects(query, &found);
        return contain_volatile_functions(query);
      });
    }
  }
  return contents;
}

}  // namespace ucdb::pg
