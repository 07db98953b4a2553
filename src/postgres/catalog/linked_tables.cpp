// Links are not stored, so that one which a new presence column makes is found too.
#include "postgres/catalog/linked_tables.hpp"

#include <algorithm>
#include <set>

#include "engine/support/interrupt.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/catalog/uses.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "storage/lmgr.h"
#include "utils/regproc.h"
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

// Judged by the labels of what they use. The table must be locked.
std::vector<StoredConstraint> constraints_that_may_link(Oid table) {
  if (!holds_rows(relkind_of(table))) {
    return {};
  }
  std::vector<std::string> cells;
  for (const SourceColumn& column : columns_in(table)) {
    if (column.type.is_uncertain()) {
      cells.push_back(object_label({RelationRelationId, table, column.number}));
    }
  }
  if (cells.empty()) {
    return {};
  }
  const std::string label = object_label({RelationRelationId, table, 0});
  std::vector<StoredConstraint> found = load_constraints_that_may_use({label}, table);
  std::erase_if(found, [&](const StoredConstraint& other) {
    if (std::ranges::count(other.uses, label) == 0 || !is_reachable(other)) {
      return true;
    }
    // A link that was declared as one uses an uncertain column, if only the presence. One that a
    // later presence column makes must not let a stranger stop the table's owner.
    return std::ranges::find_first_of(other.uses, cells) == other.uses.end() &&
           (!has_presence(table) || relation_owner(other.relation) != relation_owner(table));
  });
  return found;
}

// Invalid unless the label is that of a relation.
Oid relation_labelled(const std::string& label) {
  for (const std::string_view kind : {"table ", "view ", "materialized view ", "foreign table "}) {
    if (label.starts_with(kind) && !label.substr(kind.size()).starts_with("column ")) {
      return guarded([&] {
        const List* names = qualified_name_list(label.c_str() + kind.size());
        return list_length(names) != 2
                   ? InvalidOid
                   : get_relname_relid(strVal(lsecond(names)),
                                       LookupNamespaceNoError(strVal(linitial(names))));
      });
    }
  }
  return InvalidOid;
}

// Returns a table that is busy, if it meets one.
Oid lock_without_waiting(Oid relation, std::vector<Oid>& held) {
  std::vector<Oid> tables{relation};
  const auto meet = [&](Oid table) {
    if (std::ranges::count(tables, table) == 0) {
      tables.push_back(table);
    }
  };
  const auto try_lock = [&](Oid table) {
    const bool is_free =
        guarded([&] { return ConditionalLockRelationOid(table, AccessShareLock); });
    held.insert(held.end(), is_free ? 1 : 0, table);
    return is_free;
  };
  for (std::size_t at = 0; at < tables.size(); ++at) {
    const Oid table = tables[at];
    if (!try_lock(table)) {
      return table;
    }
    for (const Oid part :
         oids_of(guarded([&] { return find_all_inheritors(table, NoLock, nullptr); }))) {
      if (!try_lock(part)) {
        return part;
      }
    }
    std::ranges::for_each(relations_that_may_link(table), meet);
    std::set<std::string> labels;
    for (const StoredConstraint& own : load_constraints(table)) {
      labels.insert(own.uses.begin(), own.uses.end());
    }
    for (const std::string& label : labels) {
      const Oid read = relation_labelled(label);
      if (!OidIsValid(read) || std::ranges::count(tables, read) > 0) {
        continue;
      }
      if (!try_lock(read)) {
        return read;
      }
      if (std::ranges::count(relations_that_may_link(read), table) > 0) {
        meet(read);
      }
    }
  }
  return InvalidOid;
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

void lock_linked_tables(Oid relation) {
  for (Oid awaited = relation; OidIsValid(awaited);) {
    engine::poll();
    guarded([&] { LockRelationOid(awaited, AccessShareLock); });
    std::vector<Oid> held{awaited};
    awaited = lock_without_waiting(relation, held);
    for (const Oid table : OidIsValid(awaited) ? held : std::vector<Oid>()) {
      guarded([&] { UnlockRelationOid(table, AccessShareLock); });
    }
  }
}

std::vector<Oid> relations_that_may_link(Oid relation) {
  std::vector<Oid> found;
  for (const StoredConstraint& other : constraints_that_may_link(relation)) {
    found.push_back(other.relation);
  }
  return found;
}

std::vector<Oid> relations_linking(const Source& source) {
  std::vector<Oid> found;
  for (const StoredConstraint& other : constraints_that_may_link(source.oid())) {
    if (std::ranges::count(found, other.relation) > 0) {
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
