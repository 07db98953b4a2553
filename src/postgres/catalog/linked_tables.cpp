// Links are not stored, so that one which a new presence column makes is found too.
#include "postgres/catalog/linked_tables.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/catalog/uses.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "storage/lmgr.h"
}

namespace ucdb::pg {
namespace {

struct Reads {
  List* range_tables = NIL;  // Of the enclosing subqueries, the innermost first.
  List* tables = NIL;
  // Side by side. Column 0 is the whole row.
  List* column_tables = NIL;
  List* columns = NIL;
};

bool list_reads(Node* node, Reads* reads) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, RangeTblEntry)) {
    if (const auto* entry = castNode(RangeTblEntry, node); entry->rtekind == RTE_RELATION) {
      reads->tables = list_append_unique_oid(reads->tables, entry->relid);
    }
    return false;
  }
  if (IsA(node, Query)) {
    reads->range_tables = lcons(castNode(Query, node)->rtable, reads->range_tables);
    query_tree_walker(castNode(Query, node), tree_callback(list_reads), reads,
                      QTW_EXAMINE_RTES_BEFORE | QTW_IGNORE_JOINALIASES);
    reads->range_tables = list_delete_first(reads->range_tables);
    return false;
  }
  if (IsA(node, Var) &&
      static_cast<int>(castNode(Var, node)->varlevelsup) < list_length(reads->range_tables)) {
    const Var* column = castNode(Var, node);
    const RangeTblEntry* entry = rt_fetch(
        column->varno, static_cast<List*>(list_nth(reads->range_tables, column->varlevelsup)));
    if (entry->rtekind == RTE_RELATION) {
      reads->column_tables = lappend_oid(reads->column_tables, entry->relid);
      reads->columns = lappend_int(reads->columns, column->varattno);
    }
  }
  return expression_tree_walker(node, tree_callback(list_reads), reads);
}

bool is_read(const Reads& reads, Oid table, AttrNumber column) {
  for (int at = 0; at < list_length(reads.columns); ++at) {
    const int number = list_nth_int(reads.columns, at);
    if (list_nth_oid(reads.column_tables, at) == table && (number == column || number == 0)) {
      return true;
    }
  }
  return false;
}

// A constant or a field of a row type names a table too, and links nothing.
bool really_links(const StoredConstraint& constraint, const Source& table) {
  bool links = false;
  const auto parse = [&] {
    const Source source(constraint.relation, definition_only);
    const Definition* definition = ResolvedParser(source, source.owner()).parse(constraint);
    links = std::ranges::count(find_uses(source, *definition).linked, table.oid()) > 0;
  };
  if (relation_owner(constraint.relation) != table.owner()) {
    attempt(parse);  // Another's broken constraint must not stop the table's owner.
  } else if (lost_use(constraint)) {
    links = true;  // Binding it says what is wrong.
  } else {
    parse();
  }
  return links;
}

}  // namespace

std::vector<Oid> tables_linked_by(Node* tree) {
  Reads reads;
  guarded([&] { list_reads(tree, &reads); });
  std::vector<Oid> tables = oids_of(reads.tables);
  std::erase_if(tables, [&](Oid table) {
    return std::ranges::none_of(columns_in(table), [&](const SourceColumn& column) {
      return column.type.kind == ColumnKind::presence ||
             (column.type.is_uncertain() && is_read(reads, table, column.number));
    });
  });
  return tables;
}

void require_one_owner(const Source& source, const std::string& constraint, Oid linked) {
  if (relation_owner(linked) != source.owner()) {
    fail(ERRCODE_INSUFFICIENT_PRIVILEGE,
         constraint_phrase(constraint, source) + " reads the uncertain relation \"" +
             relation_name(linked) + "\", which has another owner",
         "It would change that relation's probabilities too, so one role must own both.",
         "Give them one owner, or do without the constraint.");
  }
}

std::vector<Oid> relations_linking(const Source& source) {
  const std::string own_label = object_label({RelationRelationId, source.oid(), 0});
  std::vector<std::string> cells;
  for (const ColumnId column : source.uncertain_columns()) {
    cells.push_back(
        object_label({RelationRelationId, source.oid(), source.columns()[column].number}));
  }
  std::vector<Oid> found;
  if (cells.empty()) {
    return found;
  }
  for (const StoredConstraint& other : load_constraints_that_may_use({own_label})) {
    // A link that was declared as one uses an uncertain column, if only the presence.
    const bool was_declared = std::ranges::find_first_of(other.uses, cells) != other.uses.end();
    if (other.relation == source.oid() || std::ranges::count(found, other.relation) > 0 ||
        std::ranges::count(other.uses, own_label) == 0 || !is_reachable(other) ||
        (!was_declared && !source.presence())) {
      continue;
    }
    // A stranger's lock must not keep the owner from a table.
    if (!was_declared && relation_owner(other.relation) != source.owner()) {
      continue;
    }
    guarded([&] { LockRelationOid(other.relation, AccessShareLock); });
    const std::optional<StoredConstraint> latest = load_constraint(other.relation, other.name);
    if (latest && is_live(*latest) && really_links(*latest, source)) {
      found.push_back(other.relation);
    }
  }
  return found;
}

}  // namespace ucdb::pg
