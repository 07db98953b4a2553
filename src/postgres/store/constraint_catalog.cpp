// Rows of the catalog to and from StoredConstraint.
#include "postgres/store/constraint_catalog.hpp"

#include <algorithm>
#include <array>

#include "engine/support/interrupt.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/memory_context.hpp"
#include "postgres/support/sql_value.hpp"

extern "C" {
#include "access/genam.h"
#include "access/heapam.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "catalog/namespace.h"
#include "storage/lmgr.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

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
  field_count,
};

// The table, open for the lifetime of the object. What is allocated meanwhile goes with it.
class Catalog {
 public:
  explicit Catalog(LOCKMODE lock) : inside_(memory_.get()), lock_(lock) {
    const Oid table = extension_relation("ucdb_constraint_catalog");
    table_ = guarded([&] { return table_open(table, lock); });
    if (table_->rd_att->natts != field_count) {
      fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
           "ucdb_constraint_catalog does not match the loaded library", "",
           "Run ALTER EXTENSION ucdb UPDATE.");
    }
  }
  ~Catalog() {
    if (!PostgresError::in_flight()) {
      table_close(table_, lock_ == AccessShareLock ? lock_ : NoLock);
    }
  }
  Catalog(const Catalog&) = delete;
  Catalog& operator=(const Catalog&) = delete;

  // Without a relation, every row.
  [[nodiscard]] std::vector<HeapTuple> find(Oid relation, const std::string* name = nullptr,
                                            int limit = -1) const {
    const Datum name_datum = name != nullptr ? text_datum(*name) : 0;
    List* found = guarded([&] { return scan(relation, name_datum, limit); });
    std::vector<HeapTuple> rows(list_length(found));
    for (std::size_t i = 0; i < rows.size(); ++i) {
      rows[i] = static_cast<HeapTuple>(list_nth(found, i));
    }
    return rows;
  }

  [[nodiscard]] StoredConstraint read(HeapTuple row) const;

  void insert(const StoredConstraint& constraint) const {
    HeapTuple row = form(constraint);
    guarded([&] {
      CatalogTupleInsert(table_, row);
      CommandCounterIncrement();
    });
  }

  void remove(HeapTuple row) const {
    guarded([&] {
      CatalogTupleDelete(table_, &row->t_self);
      CommandCounterIncrement();
    });
  }

  // Leaves the row to another transaction that is deleting it.
  void remove_unless_taken(HeapTuple row) const {
    guarded([&] {
      TM_FailureData failure;
      heap_delete(table_, &row->t_self, GetCurrentCommandId(true), InvalidSnapshot, true, &failure,
                  false);
      CommandCounterIncrement();
    });
  }

  [[nodiscard]] Datum field(HeapTuple row, Field which) const {
    bool is_null = false;
    return heap_getattr(row, which + 1, table_->rd_att, &is_null);
  }

 private:
  [[nodiscard]] List* scan(Oid relation, Datum name, int limit) const {
    std::array<ScanKeyData, 2> keys;
    int count = 0;
    if (OidIsValid(relation)) {
      ScanKeyInit(&keys[count++], relation_field + 1, BTEqualStrategyNumber, F_OIDEQ,
                  ObjectIdGetDatum(relation));
    }
    if (name != 0) {
      ScanKeyInit(&keys[count++], name_field + 1, BTEqualStrategyNumber, F_TEXTEQ, name);
    }
    Snapshot held = RegisterSnapshot(GetLatestSnapshot());
    SysScanDesc scan = systable_beginscan(table_, RelationGetPrimaryKeyIndex(table_), count > 0,
                                          held, count, keys.data());
    List* rows = NIL;
    HeapTuple row = nullptr;
    while (list_length(rows) != limit && HeapTupleIsValid(row = systable_getnext(scan))) {
      rows = lappend(rows, heap_copytuple(row));
    }
    systable_endscan(scan);
    UnregisterSnapshot(held);
    return rows;
  }

  [[nodiscard]] HeapTuple form(const StoredConstraint& constraint) const;

  ScratchContext memory_;
  ContextSwitch inside_;
  LOCKMODE lock_;
  Relation table_ = nullptr;
};

Datum text_array(const std::vector<std::string>& texts) {
  std::vector<Datum> items(texts.size());
  std::ranges::transform(texts, items.begin(), text_datum);
  return PointerGetDatum(guarded([&] {
    return construct_array(items.data(), static_cast<int>(items.size()), TEXTOID, -1, false,
                           TYPALIGN_INT);
  }));
}

std::vector<std::string> strings_of(Datum array) {
  Datum* items = nullptr;
  int count = 0;
  guarded([&] {
    deconstruct_array(DatumGetArrayTypeP(array), TEXTOID, -1, false, TYPALIGN_INT, &items, nullptr,
                      &count);
  });
  std::vector<std::string> texts(count);
  std::transform(items, items + count, texts.begin(), string_of);
  return texts;
}

StoredConstraint Catalog::read(HeapTuple row) const {
  engine::poll();
  std::array<Datum, field_count> values{};
  std::array<bool, field_count> nulls{};
  heap_deform_tuple(row, table_->rd_att, values.data(), nulls.data());
  const auto text = [&](Field which) { return string_of(values[which]); };
  const auto optional = [&](Field which) {
    return nulls[which] ? std::nullopt : std::optional(text(which));
  };
  return {DatumGetObjectId(values[relation_field]),
          text(name_field),
          text(level_field),
          text(kind_field),
          {text(definition_field), optional(only_where_field)},
          DatumGetFloat8(values[confidence_field]),
          {text(resolved_definition_field), optional(resolved_only_where_field)},
          text(operator_path_field),
          text(function_path_field),
          strings_of(values[uses_field]),
          DatumGetBool(values[temporary_field])};
}

HeapTuple Catalog::form(const StoredConstraint& constraint) const {
  const std::array<SqlValue, field_count> fields{
      constraint.relation,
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
      SqlValue(TEXTARRAYOID, text_array(constraint.uses)),
      constraint.temporary};
  std::array<Datum, field_count> values{};
  std::array<bool, field_count> nulls{};
  for (int i = 0; i < field_count; ++i) {
    values[i] = fields[i].datum();
    nulls[i] = fields[i].is_null();
  }
  return guarded([&] { return heap_form_tuple(table_->rd_att, values.data(), nulls.data()); });
}

// False for a row that a vanished temporary table left behind, even if its OID is in use again.
bool is_live(Oid relation, bool temporary) {
  return guarded([&] {
    return get_rel_relkind(relation) != '\0' &&
           temporary == (get_rel_persistence(relation) == RELPERSISTENCE_TEMP);
  });
}

}  // namespace

std::vector<StoredConstraint> load_constraints(Oid relation) {
  const Catalog catalog(AccessShareLock);
  std::vector<StoredConstraint> constraints;
  for (HeapTuple row : catalog.find(relation)) {
    StoredConstraint constraint = catalog.read(row);
    if (!OidIsValid(relation) || !constraint.temporary || is_live(relation, true)) {
      constraints.push_back(std::move(constraint));
    }
  }
  std::ranges::stable_sort(constraints, {}, &StoredConstraint::name);
  return constraints;
}

std::vector<StoredConstraint> load_all_constraints() { return load_constraints(InvalidOid); }

bool has_constraints(Oid relation) {
  return !Catalog(AccessShareLock).find(relation, nullptr, 1).empty();
}

std::optional<StoredConstraint> load_constraint(Oid relation, const std::string& name) {
  const Catalog catalog(AccessShareLock);
  const std::vector<HeapTuple> rows = catalog.find(relation, &name);
  return rows.empty() ? std::nullopt : std::optional(catalog.read(rows.front()));
}

bool is_live(const StoredConstraint& constraint) {
  return is_live(constraint.relation, constraint.temporary);
}

bool is_reachable(const StoredConstraint& constraint) {
  return is_live(constraint) &&
         !guarded([&] { return isOtherTempNamespace(get_rel_namespace(constraint.relation)); });
}

void lock_constraints(Oid relation) {
  const Oid catalog = extension_relation("ucdb_constraint_catalog");
  guarded([&] { LockDatabaseObject(catalog, relation, 0, ExclusiveLock); });
}

void insert_constraint(const StoredConstraint& constraint) {
  Catalog(RowExclusiveLock).insert(constraint);
}

void replace_constraint(const StoredConstraint& constraint) {
  if (delete_constraint(constraint.relation, constraint.name)) {
    insert_constraint(constraint);
  }
}

bool delete_constraint(Oid relation, const std::string& name) {
  lock_constraints(relation);
  const Catalog catalog(RowExclusiveLock);
  const std::vector<HeapTuple> rows = catalog.find(relation, &name);
  for (HeapTuple row : rows) {
    catalog.remove(row);
  }
  return !rows.empty();
}

void mark_lost_use(StoredConstraint constraint, const std::string& label) {
  constraint.uses.push_back(std::string(lost_prefix) + label);
  replace_constraint(constraint);
}

std::optional<std::string> lost_use(const StoredConstraint& constraint) {
  if (constraint.uses.empty() || !constraint.uses.back().starts_with(lost_prefix)) {
    return std::nullopt;
  }
  return constraint.uses.back().substr(lost_prefix.size());
}

void delete_constraints_of_vanished_tables() {
  const Catalog catalog(RowExclusiveLock);
  for (HeapTuple row : catalog.find(InvalidOid)) {
    const Oid relation = DatumGetObjectId(catalog.field(row, relation_field));
    if (!DatumGetBool(catalog.field(row, temporary_field))) {
      continue;
    }
    // The lock keeps two sessions from waiting for each other. Taking it also brings this
    // session's caches up to date, so that a table just committed does not look vanished.
    if (!is_live(relation, true) &&
        guarded([&] { return ConditionalLockRelationOid(relation, ShareUpdateExclusiveLock); }) &&
        !is_live(relation, true)) {
      catalog.remove_unless_taken(row);
    }
  }
}

}  // namespace ucdb::pg
