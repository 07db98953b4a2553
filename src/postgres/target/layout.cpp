// Creating a target, and altering one whose source has changed shape.
#include "postgres/target/layout.hpp"

#include <algorithm>

#include "postgres/store/constraint_catalog.hpp"
#include "postgres/support/privileges.hpp"

extern "C" {
#include "access/relation.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_class.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

using Columns = std::vector<TargetColumn>;

void append(std::string& list, const std::string& item) {
  list += (list.empty() ? "" : ", ") + item;
}

std::string type_clause(const TargetColumn& column) {
  std::string clause = qualified_type_name(column.type, column.typmod);
  if (column.collation != guarded([&] { return get_typcollation(column.type); })) {
    const ObjectAddress collation{CollationRelationId, column.collation, 0};
    clause += " COLLATE ";
    clause += guarded([&] { return getObjectIdentity(&collation, false); });
  }
  return clause;
}

std::string column_clause(const TargetLayout& layout, std::size_t position) {
  const TargetColumn& column = layout.columns[position];
  return quoted_identifier(column.name) + " " + type_clause(column) +
         (layout.is_key(position) ? " NOT NULL" : "");
}

// A generated column is one that the target's owner added, and is left alone.
Columns columns_of(Oid table) {
  Relation relation = guarded([&] { return relation_open(table, AccessShareLock); });
  Columns columns;
  for (int at = 0; at < relation->rd_att->natts; ++at) {
    const FormData_pg_attribute* column = TupleDescAttr(relation->rd_att, at);
    if (!column->attisdropped && column->attgenerated == '\0') {
      columns.push_back(
          {NameStr(column->attname), column->atttypid, column->atttypmod, column->attcollation});
    }
  }
  guarded([&] { relation_close(relation, NoLock); });
  return columns;
}

const TargetColumn* find_column(const Columns& columns, const std::string& name) {
  const auto found = std::ranges::find(columns, name, &TargetColumn::name);
  return found == columns.end() ? nullptr : &*found;
}

bool is_key_of(const TargetLayout& layout, const PrimaryKey& key) {
  return std::ranges::equal(key.columns, layout.key, {}, {},
                            [&](std::size_t at) { return layout.columns[at].name; });
}

// Whether dropping the column would lose a grant, or anything but the primary key and a NOT NULL.
bool is_in_use(Oid table, const std::string& column) {
  return run_pinned(
             "SELECT FROM pg_attribute WHERE attrelid = $1 AND attname = $2 AND (attacl IS NOT NULL"
             " OR EXISTS (SELECT FROM pg_depend WHERE refclassid = 'pg_class'::regclass"
             " AND refobjid = $1 AND refobjsubid = attnum AND (classid, objid) NOT IN"
             " (SELECT tableoid, oid FROM pg_constraint WHERE conrelid = $1 AND contype IN ('p', "
             "'n'))))",
             {table, column}) > 0;
}

// PostgreSQL adds columns only at the end. To get the wanted order, those from the first
// difference on are added anew, unless something depends on one of them.
Columns columns_to_keep(Oid table, const Columns& present, const Columns& wanted) {
  Columns kept;
  std::ranges::copy_if(present, std::back_inserter(kept), [&](const TargetColumn& column) {
    return find_column(wanted, column.name) != nullptr;
  });
  const auto out_of_place =
      std::ranges::mismatch(kept, wanted, {}, &TargetColumn::name, &TargetColumn::name).in1;
  const bool constrained = has_constraints(table);
  if (std::none_of(out_of_place, kept.end(), [&](const TargetColumn& column) {
        return is_in_use(table, column.name) || (constrained && !column.name.starts_with("ucdb_"));
      })) {
    kept.erase(out_of_place, kept.end());
  }
  return kept;
}

// Emptying and altering the target would take other tables' rows with it.
void refuse_dependent_rows(const TargetPlace& place) {
  const bool has_heirs =
      relkind_of(place.table) == RELKIND_RELATION && !children_of(place.table).empty();
  if (has_heirs ||
      run_pinned(
          "SELECT FROM pg_constraint WHERE contype = 'f' AND confrelid = $1 AND conrelid <> $1",
          {place.table}) > 0) {
    fail(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST,
         "cannot change the columns of \"" + place.name + "\" while " +
             (has_heirs ? "a table inherits from it" : "a foreign key refers to it"),
         "The source's columns or key have changed, and the target must follow.",
         has_heirs ? "Use ALTER TABLE ... NO INHERIT first."
                   : "Drop the foreign key, run again, and add it back.");
  }
}

void reshape(const TargetPlace& place, const TargetLayout& layout) {
  const std::string alter = "ALTER TABLE " + place.qualified() + " ";
  refuse_dependent_rows(place);
  run_statement("TRUNCATE " + place.qualified());
  const Columns present = columns_of(place.table);
  const Columns kept = columns_to_keep(place.table, present, layout.columns);
  const std::optional<PrimaryKey> key = primary_key_of(place.table);
  if (key && !is_key_of(layout, *key)) {
    run_statement(alter + "DROP CONSTRAINT " + quoted_identifier(relation_name(key->index)));
  }
  for (const TargetColumn& column : present) {
    if (find_column(layout.columns, column.name) == nullptr) {
      notify(NOTICE, "dropping column \"" + column.name + "\" of \"" + place.name +
                         "\", which the result does not have");
    }
    if (find_column(kept, column.name) == nullptr) {
      run_statement(alter + "DROP COLUMN " + quoted_identifier(column.name));
    }
  }
  for (std::size_t at = 0; at < layout.columns.size(); ++at) {
    const TargetColumn& column = layout.columns[at];
    const std::string name = quoted_identifier(column.name);
    const TargetColumn* old = find_column(kept, column.name);
    if (old == nullptr) {
      run_statement(alter + "ADD COLUMN " + column_clause(layout, at));
      continue;
    }
    std::string changes;
    if (*old != column) {
      append(changes, "ALTER COLUMN " + name + " TYPE " + type_clause(column) + " USING NULL");
    }
    // Any other NOT NULL is the owner's. A partitioned target's key is not at hand to tell by.
    if (layout.is_key(at) || !key || std::ranges::count(key->columns, column.name) > 0) {
      append(changes,
             "ALTER COLUMN " + name + (layout.is_key(at) ? " SET" : " DROP") + " NOT NULL");
    }
    if (!changes.empty()) {
      run_statement(alter + changes);
    }
  }
}

void create(TargetPlace& place, const TargetLayout& layout, const std::string& suffix) {
  std::string columns;
  for (std::size_t at = 0; at < layout.columns.size(); ++at) {
    append(columns, column_clause(layout, at));
  }
  run_statement("CREATE TABLE " + place.qualified() + " (" + columns + ") " + suffix);
  place.table = guarded([&] { return get_relname_relid(place.name.c_str(), place.schema); });
  save_target({place.table, place.source, place.kind});
}

}  // namespace

bool TargetLayout::is_key(std::size_t position) const {
  return std::ranges::find(key, position) != key.end();
}

std::string TargetLayout::column_list(const std::string& prefix) const {
  std::string list;
  for (const TargetColumn& column : columns) {
    append(list, prefix + quoted_identifier(column.name));
  }
  return list;
}

std::string TargetLayout::key_list() const {
  std::string list;
  for (const std::size_t position : key) {
    append(list, quoted_identifier(columns[position].name));
  }
  return list;
}

bool has_layout(Oid table, const TargetLayout& layout) {
  if (!std::ranges::is_permutation(columns_of(table), layout.columns)) {
    return false;
  }
  const std::optional<PrimaryKey> key = primary_key_of(table);
  return !key || layout.key.empty() || is_key_of(layout, *key);
}

PreparedTarget prepare_target(TargetPlace& place, const TargetLayout& layout,
                              const std::string& suffix) {
  if (!OidIsValid(place.table)) {
    create(place, layout, suffix);
  } else if (!has_layout(place.table, layout)) {
    reshape(place, layout);
  } else {
    return {place.table, false};
  }
  return {place.table, true};
}

void add_primary_key(Oid table, const TargetLayout& layout) {
  for (const Oid member : family_of(table)) {
    if (!layout.key.empty() && relkind_of(member) == RELKIND_RELATION &&
        (member == table || relkind_of(table) == RELKIND_PARTITIONED_TABLE) &&
        !primary_key_of(member)) {
      run_statement("ALTER TABLE " + qualified_relation_name(member) + " ADD PRIMARY KEY (" +
                    layout.key_list() + ")");
    }
  }
}

}  // namespace ucdb::pg
