// The two ways to publish: swapping files, and merging rows.
#include "postgres/target/target_writer.hpp"

#include <algorithm>

#include "postgres/support/privileges.hpp"

extern "C" {
#include "access/multixact.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/catalog.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/pg_am.h"
#include "catalog/pg_publication.h"
#include "catalog/toasting.h"
#include "commands/cluster.h"
#include "commands/trigger.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "storage/predicate.h"
#include "storage/proc.h"
#include "storage/procarray.h"
#include "storage/sinvaladt.h"
#include "utils/rel.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

// Below this, merging takes a few milliseconds, and is not worth a lock that stops readers.
constexpr std::int64_t least_rows_to_swap = 10000;

// A copy of a table's columns lacks their expressions, which reading a virtual column would need.
void make_columns_plain(Oid table, int count) {
  Relation attributes = table_open(AttributeRelationId, RowExclusiveLock);
  for (int number = 1; number <= count; ++number) {
    HeapTuple row = SearchSysCacheCopyAttNum(table, static_cast<int16>(number));
    auto* column = row != nullptr ? reinterpret_cast<Form_pg_attribute>(GETSTRUCT(row)) : nullptr;
    if (column != nullptr && column->attgenerated != '\0') {
      column->attgenerated = '\0';
      CatalogTupleUpdate(attributes, &row->t_self, row);
    }
  }
  table_close(attributes, RowExclusiveLock);
  CommandCounterIncrement();
}

Oid make_staging_table(Relation target) {
  const bool has_storage = target->rd_rel->relkind == RELKIND_RELATION;
  const Oid staging = make_new_heap(RelationGetRelid(target), target->rd_rel->reltablespace,
                                    has_storage ? target->rd_rel->relam : HEAP_TABLE_AM_OID,
                                    target->rd_rel->relpersistence, RowExclusiveLock);
  if (!has_storage) {  // It gets a TOAST table only from a table that has one.
    NewRelationCreateToastTable(staging, 0);
  }
  make_columns_plain(staging, target->rd_att->natts);
  return staging;
}

bool has_user_triggers(Relation table) {
  for (int at = 0; table->trigdesc != nullptr && at < table->trigdesc->numtriggers; ++at) {
    if (!std::string_view(table->trigdesc->triggers[at].tgname).starts_with(guard_trigger_prefix)) {
      return true;
    }
  }
  return false;
}

bool is_replicated(Relation table) {
  if (!RelationIsLogicallyLogged(table)) {
    return false;
  }
  // Without a publication there may still be a slot, but no way to tell what it wants.
  PublicationDesc publication;
  RelationBuildPublicationDesc(table, &publication);
  return publication.pubactions.pubinsert || publication.pubactions.pubdelete;
}

// Whether all that INSERT would do to a row is store it, and check the key and a partition's bound.
// Each clause says what is known to be safe.
bool only_stores_rows(Relation table, const TargetLayout& layout) {
  TupleDescData& columns = *RelationGetDescr(table);
  for (int at = 0; at < columns.natts; ++at) {
    const FormData_pg_attribute& column = *TupleDescAttr(&columns, at);
    const auto is_it = [&](std::size_t key) {
      return layout.columns[key].name == NameStr(column.attname);
    };
    if (column.attgenerated != '\0' || column.attidentity != '\0' ||
        (column.attnotnull && std::ranges::none_of(layout.key, is_it))) {
      return false;
    }
  }
  return table->rd_rel->relkind == RELKIND_RELATION && table->rd_rel->relam == HEAP_TABLE_AM_OID &&
         (columns.constr == nullptr || columns.constr->num_check == 0) &&
         table->rd_rules == nullptr && !table->rd_rel->relforcerowsecurity &&
         !has_user_triggers(table);
}

bool is_held_only_by_autovacuum(Oid table) {
  LOCKTAG tag;
  SET_LOCKTAG_RELATION(tag, MyDatabaseId, table);
  int count = 0;
  const VirtualTransactionId* holders = GetLockConflicts(&tag, ShareUpdateExclusiveLock, &count);
  return count > 0 && std::all_of(holders, holders + count, [](VirtualTransactionId holder) {
           const PGPROC* process = process_of(holder);
           return process != nullptr &&
                  (process->statusFlags & (PROC_IS_AUTOVACUUM | PROC_VACUUM_FOR_WRAPAROUND)) ==
                      PROC_IS_AUTOVACUUM;
         });
}

// Autovacuum gives way to whoever waits for it. Anyone else, such as CREATE INDEX CONCURRENTLY, may
// be waiting for this transaction.
bool try_to_stop_readers(const std::vector<Oid>& tables) {
  for (const Oid table : tables) {
    guarded([&] {
      if (is_held_only_by_autovacuum(table)) {
        LockRelationOid(table, ShareUpdateExclusiveLock);
      }
    });
  }
  return try_to_lock_exclusively(tables);
}

// A policy would leave old rows behind.
void refuse_forced_policies(Oid table) {
  if (guarded([&] { return check_enable_rls(table, InvalidOid, true); }) == RLS_ENABLED) {
    fail(ERRCODE_INSUFFICIENT_PRIVILEGE,
         "row-level security applies to the owner of target \"" + relation_name(table) + "\"", {},
         "Use ALTER TABLE ... NO FORCE ROW LEVEL SECURITY.");
  }
}

bool is_referenced(Oid table) {
  return run_pinned("SELECT FROM pg_constraint WHERE contype = 'f' AND confrelid = $1", {table}) >
         0;
}

// MERGE takes no rules, and its updates may pass through a state that an index refuses.
bool can_update_in_place(Oid table) {
  return run_pinned(
             "SELECT FROM pg_index WHERE indrelid = $1 AND NOT indisprimary AND (indisunique OR "
             "indisexclusion)"
             " UNION ALL SELECT FROM pg_rewrite WHERE ev_class = $1",
             {table}) == 0;
}

std::string same_key(const TargetLayout& layout) {
  std::string condition = "true";
  for (const std::size_t position : layout.key) {
    const TargetColumn& column = layout.columns[position];
    const std::string name = quoted_identifier(column.name);
    condition += " AND " + equality_clause("source." + name, "fresh." + name, column.type);
  }
  return condition;
}

}  // namespace

TargetWriter::TargetWriter(const PreparedTarget& target, TargetLayout layout)
    : target_(target), layout_(std::move(layout)) {
  guarded([&] { LockRelationOid(target.table, RowExclusiveLock); });
  is_plain_ =
      inspect_table(target.table, [&](Relation table) { return only_stores_rows(table, layout_); });
  const bool is_bare = target.emptied && is_plain_ && indexes_of(target.table).empty();
  staging_ = is_bare ? target.table : inspect_table(target.table, make_staging_table);
  writer_.emplace(staging_, layout_, is_plain_ ? target.table : InvalidOid);
}

void TargetWriter::close() {
  if (writer_) {
    writer_->close();
    rows_ = writer_->rows();
    writer_.reset();
  }
}

// Nothing may need to see rows come and go, and no query of this backend be reading the table.
bool TargetWriter::may_swap() const {
  return is_plain_ &&
         std::ranges::all_of(indexes_of(target_.table),
                             [](HeapTuple row) { return index_row(row).indisvalid; }) &&
         inspect_table(target_.table, [](Relation table) {
           return table->rd_refcnt == 1 && !is_replicated(table);
         });
}

void TargetWriter::publish() {
  TargetWriter* const self = this;
  publish_together(InvalidOid, {&self, 1});
}

void TargetWriter::publish_together(Oid parent, std::span<TargetWriter* const> writers) {
  std::int64_t rows = 0;
  std::vector<Oid> tables;
  bool swapping = true;
  if (OidIsValid(parent)) {
    tables.push_back(parent);
  }
  for (TargetWriter* writer : writers) {
    writer->close();
    if (!writer->target_.emptied) {
      rows += writer->rows_;
      tables.push_back(writer->target_.table);
      swapping = swapping && writer->may_swap();
    }
  }
  swapping = swapping && rows >= least_rows_to_swap && try_to_stop_readers(tables);

  for (const TargetWriter* writer : writers) {
    const PreparedTarget& target = writer->target_;
    if (writer->staging_ != target.table) {
      if (target.emptied ? writer->may_swap() : swapping) {
        writer->swap();
      } else {
        writer->merge(nullptr);
      }
    }
    add_primary_key(target.table, writer->layout_);
  }
}

void TargetWriter::publish_changes(const RowFilter& removable) {
  close();
  merge(&removable);
}

void TargetWriter::swap() const {
  const char persistence = inspect_table(target_.table, [&](Relation table) {
    CheckTableForSerializableConflictIn(table);
    pgstat_count_truncate(table);
    pgstat_count_heap_insert(table, rows_);
    return table->rd_rel->relpersistence;
  });
  guarded([&] {
    finish_heap_swap(target_.table, staging_, false, false, true, true, RecentXmin,
                     ReadNextMultiXactId(), persistence);
    CommandCounterIncrement();
  });
}

void TargetWriter::merge(const RowFilter* removable) const {
  // The target's triggers and defaults are its owner's code.
  std::optional<RoleScope> as_owner;
  if (const Oid owner = relation_owner(target_.table); owner != GetUserId()) {
    as_owner.emplace(owner);
  }
  refuse_forced_policies(target_.table);
  const bool partitioned = relkind_of(target_.table) == RELKIND_PARTITIONED_TABLE;
  const std::string table = qualified_relation_name(target_.table) + " AS source";
  const std::string old_rows = (partitioned ? "" : "ONLY ") + table;
  const std::string fresh = qualified_relation_name(staging_) + " AS fresh";
  const std::string columns = layout_.column_list();
  const std::string values = layout_.column_list("fresh.");
  const std::string insert =
      "INSERT INTO " + table + " (" + columns + ") SELECT " + values + " FROM " + fresh;

  // A row that a foreign key may point to is updated, not deleted and inserted.
  if (removable == nullptr && (layout_.key.empty() || !is_referenced(target_.table))) {
    if (!target_.emptied) {
      run_statement("DELETE FROM " + old_rows);
    }
    run_statement(insert);
  } else {
    const RowFilter filter = removable != nullptr ? *removable : RowFilter{"true", {}};
    const std::string key = same_key(layout_);
    if (!filter.condition.empty()) {
      run_statement("DELETE FROM " + old_rows + " WHERE " + filter.condition +
                        " AND NOT EXISTS (SELECT FROM " + fresh + " WHERE " + key + ")",
                    filter.parameters);
    }
    const std::string differs = " AND pg_catalog.record_image_ne(ROW(" +
                                layout_.column_list("source.") + "), ROW(" + values + "))";
    if (can_update_in_place(target_.table) || is_referenced(target_.table)) {
      run_statement("MERGE INTO " + old_rows + " USING " + fresh + " ON " + key + " WHEN MATCHED" +
                    differs + " THEN UPDATE SET (" + columns + ") = ROW(" + values +
                    ") WHEN NOT MATCHED THEN INSERT (" + columns + ") VALUES (" + values + ")");
    } else {
      run_statement("DELETE FROM " + old_rows + " USING " + fresh + " WHERE " + key + differs);
      run_statement(insert + " WHERE NOT EXISTS (SELECT FROM " + old_rows + " WHERE " + key + ")");
    }
  }
  guarded([&] {
    const ObjectAddress staging{RelationRelationId, staging_, 0};
    performDeletion(&staging, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
    CommandCounterIncrement();
  });
}

}  // namespace ucdb::pg
