// Rows of the catalog to and from StoredConstraint.
#include "postgres/store/constraint_catalog.hpp"

#include <algorithm>

#include "postgres/store/tables.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/memory_context.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "storage/lmgr.h"
}

namespace ucdb::pg {
namespace {

using Access = PrivateTable::Access;

constexpr std::string_view lost_prefix = "lost ";

// In the table's order.
enum Field {
  relation_field,
  name_field,
  level_field,
  kind_field,
  definition_field,
  only_where_field,
  confidence_field,
  resolved_definition_field,
  resolved_only_where_field,
  operator_path_field,
  function_path_field,
  uses_field,
  temporary_field,
};

// Returns what scan(table, visitor) finds in the catalog and its twin, in order of name.
template <typename Scan>
std::vector<StoredConstraint> load(Scan scan) {
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  std::vector<StoredConstraint> constraints;
  for (const Oid table : tables_of(Store::constraint_catalog)) {
    scan(PrivateTable(table, Access::read), [&](const SpiRow& row) {
      constraints.push_back(read_constraint(row, row.oid(relation_field)));
      return true;
    });
  }
  std::ranges::stable_sort(constraints, {}, &StoredConstraint::name);
  return constraints;
}

std::vector<StoredConstraint> load_matching(const std::vector<PrivateTable::Match>& matches) {
  return load([&](const PrivateTable& table, auto keep) { table.scan(matches, nullptr, keep); });
}

// False for a row that a vanished temporary table left behind, even if its OID is in use again.
bool is_live(Oid relation, bool temporary) {
  return guarded([&] {
    return get_rel_relkind(relation) != '\0' &&
           temporary == (get_rel_persistence(relation) == RELPERSISTENCE_TEMP);
  });
}

}  // namespace

StoredConstraint read_constraint(const SpiRow& row, Oid relation) {
  const auto text = [&](Field which) { return string_of(row.datum(which)); };
  return {relation,
          text(name_field),
          text(level_field),
          text(kind_field),
          {text(definition_field), row.optional_text(only_where_field)},
          row.float8(confidence_field),
          {text(resolved_definition_field), row.optional_text(resolved_only_where_field)},
          text(operator_path_field),
          text(function_path_field),
          strings_of(row.datum(uses_field)),
          row.boolean(temporary_field)};
}

std::vector<SqlValue> values_of(const StoredConstraint& constraint) {
  return {constraint.relation,
          constraint.name,
          constraint.level,
          constraint.kind,
          constraint.shown.definition,
          constraint.shown.only_where,
          constraint.confidence,
          constraint.resolved.definition,
          constraint.resolved.only_where,
          constraint.operator_path,
          constraint.function_path,
          text_array(constraint.uses),
          constraint.temporary};
}

std::vector<StoredConstraint> load_constraints(Oid relation) {
  std::vector<StoredConstraint> constraints = load_matching({{relation_field, relation}});
  std::erase_if(constraints,
                [](const StoredConstraint& one) { return one.temporary && !is_live(one); });
  return constraints;
}

std::optional<StoredConstraint> load_constraint(Oid relation, const std::string& name) {
  const auto found = load_matching({{relation_field, relation}, {name_field, name}});
  return found.empty() ? std::nullopt : std::optional(found.front());
}

std::vector<StoredConstraint> load_all_constraints(Snapshot snapshot) {
  return load([&](const PrivateTable& table, auto keep) { table.scan({}, snapshot, keep); });
}

std::vector<StoredConstraint> load_constraints_that_may_use(const std::vector<std::string>& labels,
                                                            Oid except) {
  constexpr std::size_t most_looked_up = 1000;  // The index's cost grows with their square.
  return load([&](const PrivateTable& table, auto keep) {
    const auto keep_others = [&](const SpiRow& row) {
      return row.oid(relation_field) == except || keep(row);
    };
    if (labels.size() > most_looked_up) {
      table.scan({}, nullptr, keep_others);
    } else {
      table.scan_overlapping(uses_field, text_array(labels), keep_others);
    }
  });
}

std::vector<StoredConstraint> load_temporary_constraints() {
  std::vector<StoredConstraint> constraints;
  const std::vector<Oid> tables = tables_of(Store::constraint_catalog);
  if (tables.size() > 1) {
    PrivateTable(tables.back(), Access::read).scan({}, nullptr, [&](const SpiRow& row) {
      constraints.push_back(read_constraint(row, row.oid(relation_field)));
      return true;
    });
  }
  return constraints;
}

bool has_constraints(Oid relation) {
  bool found = false;
  for (const Oid table : tables_of(Store::constraint_catalog)) {
    PrivateTable(table, Access::read)
        .scan({{relation_field, relation}}, nullptr, [&](const SpiRow&) {
          found = true;
          return false;
        });
  }
  return found;
}

bool is_live(const StoredConstraint& constraint) {
  return is_live(constraint.relation, constraint.temporary);
}

bool is_reachable(const StoredConstraint& constraint) {
  return is_live(constraint) &&
         !guarded([&] { return isOtherTempNamespace(get_rel_namespace(constraint.relation)); });
}

void lock_constraints(Oid relation) {
  const Oid catalog = table_for(Store::constraint_catalog, false);
  guarded([&] { LockDatabaseObject(catalog, relation, 0, ExclusiveLock); });
}

void insert_constraint(const StoredConstraint& constraint) {
  PrivateTable(table_for(Store::constraint_catalog, constraint.temporary), Access::write)
      .insert(values_of(constraint));
  advance_command();
}

void replace_constraint(const StoredConstraint& constraint) {
  if (delete_constraint(constraint.relation, constraint.name)) {
    insert_constraint(constraint);
  }
}

bool delete_constraint(Oid relation, const std::string& name) {
  lock_constraints(relation);
  bool found = false;
  for (const Oid table : tables_of(Store::constraint_catalog)) {
    const PrivateTable catalog(table, Access::write);
    catalog.scan({{relation_field, relation}, {name_field, name}}, nullptr, [&](const SpiRow& row) {
      catalog.erase(row.tuple()->t_self);
      return found = true;
    });
  }
  advance_command();
  return found;
}

void delete_constraints(Oid relation) {
  for (const StoredConstraint& constraint : load_matching({{relation_field, relation}})) {
    delete_constraint(relation, constraint.name);
  }
}

std::string lost_label(const std::string& label) { return std::string(lost_prefix) + label; }

void mark_lost_use(StoredConstraint constraint, const std::string& label) {
  constraint.uses.push_back(lost_label(label));
  replace_constraint(constraint);
}

std::optional<std::string> lost_use(const StoredConstraint& constraint) {
  if (constraint.uses.empty() || !constraint.uses.back().starts_with(lost_prefix)) {
    return std::nullopt;
  }
  return constraint.uses.back().substr(lost_prefix.size());
}

void delete_constraints_of_vanished_tables() {
  const PrivateTable catalog(table_for(Store::constraint_catalog, true), Access::write);
  catalog.scan({}, nullptr, [&](const SpiRow& row) {
    const Oid relation = row.oid(relation_field);
    // Taking the lock brings this session's caches up to date, so that a table just committed
    // does not look vanished.
    if (row.boolean(temporary_field) && !is_live(relation, true) &&
        guarded([&] { return ConditionalLockRelationOid(relation, ShareUpdateExclusiveLock); }) &&
        !is_live(relation, true) && catalog.try_lock(row.tuple()->t_self)) {
      catalog.erase(row.tuple()->t_self);
    }
    return true;
  });
  advance_command();
}

}  // namespace ucdb::pg
