// Opening a relation, and finding its columns and its key.
#include "postgres/source/source.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

#include "engine/support/algorithms.hpp"
#include "postgres/source/read_locks.hpp"
#include "postgres/source/row_reader.hpp"
#include "postgres/source/spool.hpp"
#include "postgres/store/target_catalog.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/relation.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

std::vector<std::string> key_columns_of(Oid table) {
  return primary_key_of(table).value_or(PrimaryKey{}).columns;
}

bool is_presence(const SourceColumn& column) { return column.type.kind == ColumnKind::presence; }

}  // namespace

std::vector<SourceColumn> columns_in(Oid relation) {
  TupleDesc all =
      inspect_table(relation, [](Relation opened) { return CreateTupleDescCopy(opened->rd_att); });
  std::vector<SourceColumn> columns;
  for (int i = 0; i < all->natts; ++i) {
    const FormData_pg_attribute& column = *TupleDescAttr(all, i);
    if (!column.attisdropped) {
      columns.push_back({NameStr(column.attname), column.attnum, column.atttypid, column.atttypmod,
                         column.attcollation, classify_column(column)});
    }
  }
  FreeTupleDesc(all);
  return columns;
}

bool has_presence(Oid relation) { return std::ranges::any_of(columns_in(relation), is_presence); }

Source::Source(Oid relation, const SourceOptions& options) : is_in_query_(options.is_in_query) {
  describe(relation);
  if (!options.definition_only) {
    require_readable(oid_);
  }
  if (!options.allow_certain) {
    require_uncertain();
  }
  if (!options.definition_only) {
    std::ignore = presence();
    refuse_altered_target();
    ReadLocks().lock_relation(oid_);
    find_key();
    is_single_row_ = is_target_ && !options.allow_multi_row;
  }
  if (options.snapshot != nullptr) {
    take_snapshot(options.snapshot);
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
  take_snapshot(parent.snapshot());
}

Source::~Source() {
  if (!PostgresError::in_flight()) {
    UnregisterSnapshotFromOwner(snapshot_, resources_);
  }
}

void Source::take_snapshot(Snapshot given) const {
  if (snapshot_ != nullptr) {
    return;
  }
  snapshot_ = guarded([&] {
    return RegisterSnapshotOnOwner(given != nullptr ? given : GetTransactionSnapshot(), resources_);
  });
  if (is_single_row_) {
    refuse_multi_row();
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
  columns_ = columns_in(relation);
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
  order_ = key_columns_of(oid_);
  if (order_.empty() && is_target_ && partitioned && OidIsValid(first_leaf)) {
    // The leaves hold a partitioned target's key. Its ucdb_id starts anew in each of them.
    order_ = key_columns_of(first_leaf);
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

ColumnId Source::column_numbered(AttrNumber number) const {
  return std::ranges::find(columns_, number, &SourceColumn::number) - columns_.begin();
}

std::optional<ColumnId> Source::presence() const {
  const auto found = std::ranges::find_if(columns_, is_presence);
  if (found == columns_.end()) {
    return std::nullopt;
  }
  if (std::any_of(found + 1, columns_.end(), is_presence)) {
    fail(ERRCODE_INVALID_TABLE_DEFINITION,
         "\"" + name_ + "\" has more than one column of type ucdb_presence", {},
         "Keep one, and give the others the type float8.");
  }
  return found - columns_.begin();
}

void Source::require_uncertain() const {
  if (uncertain_columns().empty()) {
    fail(ERRCODE_WRONG_OBJECT_TYPE, "relation \"" + name_ + "\" has no or-set column", "",
         "An uncertain column has a type such as orset, orset_int or ucdb_presence, or a composite "
         "type shaped "
         "(vals T[], probs float8[]).");
  }
}

std::vector<ColumnId> Source::all_columns() const { return engine::counting(columns_.size()); }

std::vector<ColumnId> Source::uncertain_columns() const {
  std::vector<ColumnId> uncertain = all_columns();
  std::erase_if(uncertain, [&](ColumnId column) { return !columns_[column].type.is_uncertain(); });
  return uncertain;
}

void Source::narrow_to(RowFilter filter) const {
  narrowing_ = std::make_unique<RowFilter>(std::move(filter));
}

}  // namespace ucdb::pg
