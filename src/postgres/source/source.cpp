// Opening a relation, and finding its columns and its key.
#include "postgres/source/source.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "postgres/source/row_reader.hpp"
#include "postgres/source/spool.hpp"
#include "postgres/store/target_catalog.hpp"
#include "postgres/support/privileges.hpp"

extern "C" {
#include "access/relation.h"
#include "catalog/pg_inherits.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

bool holds_rows(char relkind) {
  return relkind == RELKIND_RELATION || relkind == RELKIND_PARTITIONED_TABLE ||
         relkind == RELKIND_FOREIGN_TABLE || relkind == RELKIND_VIEW || relkind == RELKIND_MATVIEW;
}

// The relation itself comes first.
std::vector<Oid> family_of(Oid relation) {
  List* members = guarded([&] { return find_all_inheritors(relation, AccessShareLock, nullptr); });
  std::vector<Oid> family(list_length(members));
  for (std::size_t i = 0; i < family.size(); ++i) {
    family[i] = list_nth_oid(members, i);
  }
  return family;
}

// A deferrable key counts too, which the relation cache would leave out.
List* primary_key_columns(Oid relation) {
  Relation opened = relation_open(relation, NoLock);
  List* indexes = RelationGetIndexList(opened);
  relation_close(opened, NoLock);
  List* names = NIL;
  ListCell* item = nullptr;
  foreach (item, indexes) {
    HeapTuple row = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(lfirst_oid(item)));
    if (!HeapTupleIsValid(row)) {
      continue;
    }
    const auto* index = reinterpret_cast<Form_pg_index>(GETSTRUCT(row));
    for (int i = 0; index->indisprimary && index->indisvalid && i < index->indnkeyatts; ++i) {
      names = lappend(names, get_attname(relation, index->indkey.values[i], false));
    }
    ReleaseSysCache(row);
  }
  return names;
}

std::vector<std::string> primary_key_of(Oid relation) {
  List* names = guarded([&] { return primary_key_columns(relation); });
  std::vector<std::string> key(list_length(names));
  for (std::size_t i = 0; i < key.size(); ++i) {
    key[i] = static_cast<const char*>(list_nth(names, i));
  }
  return key;
}

char relkind_of(Oid relation) {
  return guarded([&] { return get_rel_relkind(relation); });
}

}  // namespace

Source::Source(Oid relation, const SourceOptions& options) {
  describe(relation);
  if (!options.definition_only) {
    require_readable(oid_);
  }
  if (!options.allow_certain && uncertain_columns().empty()) {
    fail(ERRCODE_WRONG_OBJECT_TYPE, "relation \"" + name_ + "\" has no or-set column", "",
         "An uncertain column has a type such as orset or orset_int, or a composite type shaped "
         "(vals T[], probs float8[]).");
  }
  if (!options.definition_only) {
    refuse_altered_target();
    find_key();
  }
  snapshot_ = guarded([&] {
    return RegisterSnapshot(options.snapshot != nullptr ? options.snapshot
                                                        : GetTransactionSnapshot());
  });
  if (is_target_ && !options.allow_multi_row && !options.definition_only) {
    refuse_multi_row();
  }
}

Source::Source(Oid partition, const Source& parent) : is_partition_(true) {
  describe(partition);
  std::vector<SourceColumn> own = std::exchange(columns_, {});
  for (const SourceColumn& column : parent.columns_) {
    const auto same = std::ranges::find(own, column.name, &SourceColumn::name);
    if (same == own.end() || same->declared_type != column.declared_type) {
      fail(ERRCODE_WRONG_OBJECT_TYPE,
           "\"" + name_ + "\" is not a partition of \"" + parent.name_ + "\"");
    }
    columns_.push_back(*same);
  }
  find_key();
  key_ = parent.key_;
  order_ = parent.order_;
  snapshot_ = guarded([&] { return RegisterSnapshot(parent.snapshot_); });
}

Source::~Source() {
  if (!PostgresError::in_flight()) {
    UnregisterSnapshot(snapshot_);
  }
}

void Source::describe(Oid relation) {
  Relation opened = guarded([&] { return try_relation_open(relation, AccessShareLock); });
  if (opened == nullptr) {
    fail(ERRCODE_UNDEFINED_TABLE,
         "relation with OID " + std::to_string(relation) + " does not exist");
  }
  oid_ = relation;
  name_ = RelationGetRelationName(opened);
  relkind_ = opened->rd_rel->relkind;
  owner_ = opened->rd_rel->relowner;
  is_temporary_ = opened->rd_rel->relpersistence == RELPERSISTENCE_TEMP;
  if (!holds_rows(relkind_)) {
    fail(ERRCODE_WRONG_OBJECT_TYPE, "\"" + name_ + "\" is not a table or a view");
  }
  for (int i = 0; i < opened->rd_att->natts; ++i) {
    const FormData_pg_attribute& column = *TupleDescAttr(opened->rd_att, i);
    if (!column.attisdropped) {
      columns_.push_back({NameStr(column.attname), column.attnum, column.atttypid, column.atttypmod,
                          column.attcollation, classify_column(column)});
    }
  }
  guarded([&] { relation_close(opened, NoLock); });

  const auto has = [&](const char* name, Oid type) {
    return std::ranges::any_of(columns_, [&](const SourceColumn& column) {
      return column.name == name && column.declared_type == type;
    });
  };
  is_target_ = has("ucdb_row", INT2OID) && has("ucdb_weight", FLOAT8OID);
  if (is_target_) {
    std::erase_if(columns_, [](const SourceColumn& column) {
      return column.name == "ucdb_id" || column.name == "ucdb_row" || column.name == "ucdb_weight";
    });
  }
}

void Source::find_key() {
  const std::vector<Oid> family = family_of(oid_);
  Oid first_leaf = InvalidOid;
  for (const Oid member : family) {
    const char relkind = relkind_of(member);
    rescans_alike_ = rescans_alike_ && relkind != RELKIND_VIEW && relkind != RELKIND_FOREIGN_TABLE;
    if (relkind == RELKIND_RELATION && !OidIsValid(first_leaf)) {
      first_leaf = member;
    }
  }
  const bool partitioned = relkind_ == RELKIND_PARTITIONED_TABLE;
  if (!partitioned && family.size() > 1) {
    return;  // A key does not hold across inheritance children.
  }
  order_ = primary_key_of(oid_);
  if (order_.empty() && is_target_ && partitioned && OidIsValid(first_leaf)) {
    // The leaves hold a partitioned target's key. Its ucdb_id starts anew in each of them.
    order_ = primary_key_of(first_leaf);
    if (std::ranges::count(order_, "ucdb_id") > 0) {
      order_.clear();
    }
  }
  for (const std::string& name : order_) {
    const auto column = std::ranges::find(columns_, name, &SourceColumn::name);
    if (column != columns_.end()) {
      key_.push_back(column - columns_.begin());
    }
  }
}

bool Source::has_certain_key() const {
  return !key_.empty() && std::ranges::none_of(key_, [&](ColumnId column) {
    return columns_[column].type.is_uncertain();
  });
}

void Source::put_first(const std::vector<ColumnId>& first) {
  std::vector<ColumnId> order = all_columns();
  std::ranges::stable_sort(order, {},
                           [&](ColumnId column) { return std::ranges::find(first, column); });
  const std::vector<SourceColumn> before = columns_;
  std::ranges::transform(order, columns_.begin(), [&](ColumnId column) { return before[column]; });
  for (ColumnId& column : key_) {
    column = std::ranges::find(order, column) - order.begin();
  }
}

bool Source::is_keyed_by_row() const { return std::ranges::count(order_, "ucdb_row") > 0; }

void Source::refuse_altered_target() const {
  const std::optional<TargetRecord> record = is_target_ ? std::nullopt : find_target(oid_);
  if (record &&
      (record->kind == TargetKind::approximation || record->kind == TargetKind::partition)) {
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
         "target \"" + name_ +
             "\" no longer has its columns ucdb_row smallint and ucdb_weight float8",
         "Without them, its rows cannot be told from independent, certain tuples.",
         "Put them back, or run ucdb_refresh.");
  }
}

void Source::refuse_multi_row() const {
  if (RowReader(*this, {}, {"source.ucdb_row > 1", {}}).next() != nullptr) {
    fail(ERRCODE_FEATURE_NOT_SUPPORTED,
         "\"" + name_ + "\" is a multi-row target, which cannot be a source",
         "The rows of one tuple exclude each other, and a source's rows are independent.",
         "Approximate with max_rows => 1, or use the original source.");
  }
}

std::vector<ColumnId> Source::all_columns() const {
  std::vector<ColumnId> all(columns_.size());
  std::iota(all.begin(), all.end(), 0);
  return all;
}

std::vector<ColumnId> Source::uncertain_columns() const {
  std::vector<ColumnId> uncertain = all_columns();
  std::erase_if(uncertain, [&](ColumnId column) { return !columns_[column].type.is_uncertain(); });
  return uncertain;
}

}  // namespace ucdb::pg
