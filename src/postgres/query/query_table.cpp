// A relation with constraints is a source, whatever made it. One with ucdb_row and ucdb_weight is a
// target. Any other with an or-set column is a source whose cells are independent.
#include "postgres/query/query_table.hpp"

#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/row_formulas.hpp"
#include "postgres/source/read_locks.hpp"
#include "postgres/source/read_watch.hpp"
#include "postgres/source/view_contents.hpp"
#include "postgres/store/target_catalog.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/genam.h"
#include "access/sysattr.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "parser/parse_relation.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

std::string quoted_name(Oid relation) { return "\"" + relation_name(relation) + "\""; }

bool has_or_sets(const std::vector<SourceColumn>& columns) {
  return std::ranges::any_of(columns,
                             [](const auto& column) { return column.type.is_uncertain(); });
}

// A view without constraints only passes on the cells of others, if there are any.
std::vector<Oid> uncertain_among(std::vector<Oid> relations) {
  std::erase_if(relations, [](Oid relation) {
    return !has_or_sets(columns_in(relation)) || passes_on_uncertainty(relation);
  });
  return relations;
}

void refuse_part_of_source(Oid relation) {
  List* ancestors = guarded(
      [&] { return get_rel_relispartition(relation) ? get_partition_ancestors(relation) : NIL; });
  for (const Oid ancestor : oids_of(ancestors)) {
    if (is_conditioned(ancestor)) {
      refuse_in_query("a partition of a table that has constraints",
                      quoted_name(relation) + " is part of " + quoted_name(ancestor) + ".",
                      "Name the partitioned table, and choose the rows in WHERE.");
    }
  }
}

void describe_column(TupleDesc all, std::size_t index, const SourceColumn& column, bool as_plain) {
  const auto number = static_cast<AttrNumber>(index + 1);
  const bool valued = as_plain && column.type.is_uncertain();
  TupleDescInitEntry(all, number, column.name.c_str(),
                     valued ? column.type.value_type : column.declared_type,
                     valued ? column.type.value_typmod : column.typmod, 0);
  TupleDescInitEntryCollation(all, number, valued ? column.type.value_collation : column.collation);
}

Var* make_var(int varno, int number, Oid type) {
  return guarded(
      [&] { return makeVar(varno, static_cast<AttrNumber>(number), type, -1, InvalidOid, 0); });
}

}  // namespace

// Whatever is uncertain below it has its cells from a table, or from a view that makes them.
bool passes_on_uncertainty(Oid relation) {
  const auto is_uncertain = [](Oid read) { return has_or_sets(columns_in(read)); };
  return relkind_of(relation) == RELKIND_VIEW &&
         std::ranges::any_of(contents_of_view(relation).relations, is_uncertain) &&
         !(is_uncertain(relation) && is_conditioned(relation));
}

std::unique_ptr<QueryTable> QueryTable::describe(Oid relation) {
  if (!holds_rows(relkind_of(relation))) {
    return nullptr;
  }
  const ViewContents contents = contents_of_view(relation);
  const std::vector<Oid> uncertain = uncertain_among(contents.relations);
  if (contents.is_volatile) {
    refuse_in_query("volatile functions", "View " + quoted_name(relation) + " calls one.");
  }
  std::vector<SourceColumn> columns = columns_in(relation);
  const bool is_uncertain = has_or_sets(columns);
  if (!is_uncertain && uncertain.empty()) {
    return nullptr;
  }
  std::unique_ptr<QueryTable> table(new QueryTable(relation, std::move(columns)));
  for (const Oid read : is_uncertain ? uncertain : std::vector<Oid>()) {
    std::ranges::copy(family_of(read), std::inserter(table->stores_, table->stores_.end()));
  }
  return table;
}

QueryTable::QueryTable(Oid relation, std::vector<SourceColumn> columns)
    : oid_(relation),
      stand_in_("uncertain table " + std::to_string(relation)),
      columns_(std::move(columns)),
      is_constrained_(has_or_sets(columns_) && is_conditioned(relation)) {
  refuse_part_of_source(relation);
  bool is_stored_here = true;
  for (const Oid member : family_of(relation)) {
    stores_.insert(member);
    const char kind = relkind_of(member);
    is_stored_here = is_stored_here && kind != RELKIND_VIEW && kind != RELKIND_FOREIGN_TABLE;
  }
  has_children_ = stores_.size() > 1;
  ReadLocks().lock_relation(relation);
  if (!has_or_sets(columns_)) {
    is_copied_ = true;
    columns_ = Source(relation, {.allow_certain = true, .definition_only = true}).columns();
    return;
  }
  const Source source(relation, {.definition_only = true});
  static_cast<void>(source.presence());  // Refuses a second one.
  is_weighted_ = source.is_target() && !is_constrained_;
  if (!source.is_target() &&
      std::min(column_named("ucdb_row"), column_named("ucdb_weight")) < columns_.size()) {
    refuse_in_query("a table with only part of a target's columns",
                    quoted_name(relation) + " needs both ucdb_row smallint and ucdb_weight float8.",
                    "Add or retype what is missing. If the rows are independent and certainly "
                    "there, drop both.");
  }
  if (is_weighted_ && !is_stored_here && !find_target(relation)) {
    refuse_in_query("a view or a foreign table that has ucdb_weight",
                    "Nothing says which rows of " + quoted_name(relation) + " are one tuple.",
                    "Name the target itself.");
  }
  if (is_constrained_) {  // Binding locks what they read, which must come before the snapshot.
    require_readable(relation);
    const Family locked(relation, {.definition_only = true});
  }
  is_copied_ = !is_weighted_ && (is_constrained_ || !is_stored_here);
  if (is_copied_) {
    columns_ = source.columns();
  }
}

void QueryTable::declare_stand_in(QueryEnvironment* environment) {
  TupleDesc plain = guarded([&] {
    TupleDesc all = CreateTemplateTupleDesc(static_cast<int>(columns_.size()));
    for (std::size_t index = 0; index < columns_.size(); ++index) {
      describe_column(all, index, columns_[index], true);
    }
    return all;
  });
  no_rows_ = std::make_unique<RowStore>(environment, plain, stand_in_);
}

std::optional<ColumnId> QueryTable::presence() const {
  const auto kind = [](const SourceColumn& column) { return column.type.kind; };
  const auto found = std::ranges::find(columns_, ColumnKind::presence, kind);
  return found == columns_.end() ? std::nullopt : std::optional<ColumnId>(found - columns_.begin());
}

bool QueryTable::shares_rows_with(const QueryTable& other) const {
  return std::ranges::any_of(stores_, [&](Oid store) { return other.stores_.contains(store); });
}

ColumnId QueryTable::column_named(const std::string& name) const {
  return std::ranges::find(columns_, name, &SourceColumn::name) - columns_.begin();
}

void QueryTable::open(Snapshot snapshot, const TableNeeds& needs, const Grounding& grounding,
                      QueryEnvironment* environment) {
  grounding_ = grounding;
  if (is_constrained_) {
    const Family& family = grounding.table->family();
    copy_rows(family.member(family.index_of(oid_)), needs, environment);
  } else if (is_weighted_) {
    find_tuple_key(snapshot);
  } else if (const Source source(oid_, {.snapshot = snapshot,
                                        .allow_certain = true,
                                        .is_in_query = has_or_sets(columns_)});
             is_copied_) {
    copy_rows(source, needs, environment);
  }
}

void QueryTable::find_tuple_key(Snapshot snapshot) {
  const Source target(oid_, {.snapshot = snapshot, .allow_multi_row = true});
  const auto take_key_of = [&](const Source& source) {
    for (const ColumnId column : source.key()) {
      key_.push_back(column_named(source.columns()[column].name));
    }
  };
  take_key_of(target);
  const std::optional<TargetRecord> record = find_target(oid_);
  if (key_.empty() && (record || primary_key_of(oid_)) &&
      column_named("ucdb_id") < columns_.size()) {
    key_.push_back(column_named("ucdb_id"));
  } else if (key_.empty() && record && OidIsValid(record->source)) {
    // Only the shards hold the key of a target that is all foreign.
    take_key_of(Source(record->source, {.snapshot = snapshot, .allow_multi_row = true}));
  }
  if (std::ranges::count(key_, columns_.size()) > 0) {
    key_.clear();
  }
  const bool is_per_row = !target.key().empty() && !target.is_keyed_by_row();
  if ((key_.empty() || is_per_row) &&
      RowReader(target, {}, {"source.ucdb_row > 1", {}}).next() != nullptr) {
    refuse_in_query("a multi-row target without its primary key",
                    "Nothing says which rows of " + quoted_name(oid_) + " are one tuple.",
                    "Give it a primary key of the tuple's key and ucdb_row.");
  }
}

void QueryTable::copy_rows(const Source& source, const TableNeeds& needs,
                           QueryEnvironment* environment) {
  Trees columns;
  for (ColumnId column = 0; column < columns_.size(); ++column) {
    columns.push_back(as_node(stored(column, 1)));
  }
  RowFormulas filter(columns, {needs.certain_condition}, {});
  copy_ = std::make_unique<RowStore>(
      environment, columns_like(joined({columns, {column_of_type(1, 1, INT4OID)}})));
  std::vector<NullableDatum> values(columns_.size(), {0, true});
  RowReader reader(source, {needs.columns.begin(), needs.columns.end()});
  while (const Row* row = reader.next()) {
    for (const ColumnId column : needs.columns) {
      values[column] = {row->values[column], row->nulls[column]};
    }
    if (filter.passes(values)) {
      copy_->add(values, {row->id});
    }
  }
}

RangeTblEntry* QueryTable::range_entry(List*& permissions) const {
  if (is_copied_) {
    return copy_->entry();
  }
  ParseState* parser = guarded([] { return make_parsestate(nullptr); });
  return inspect_table(oid_, [&](Relation opened) {
    RangeTblEntry* entry =
        addRangeTableEntryForRelation(parser, opened, AccessShareLock,
                                      makeAlias(expanded_table_alias, NIL), true, true)
            ->p_rte;
    permissions = carry_permissions(entry, PERMISSIONS_OF_PARSER(parser), permissions);
    return entry;
  });
}

Var* QueryTable::stored(ColumnId column, int varno) const {
  const SourceColumn& own = columns_[column];
  Var* var =
      make_var(varno, is_copied_ ? static_cast<int>(column) + 1 : own.number, own.declared_type);
  var->vartypmod = own.typmod;
  var->varcollid = own.collation;
  return var;
}

Var* QueryTable::partition(int varno) const {
  return has_children_ && !is_copied_ ? make_var(varno, TableOidAttributeNumber, OIDOID) : nullptr;
}

std::vector<Var*> QueryTable::identity(int varno) const {
  if (is_copied_) {
    return {make_var(varno, static_cast<int>(columns_.size()) + 1, INT4OID)};
  }
  if (key_.empty()) {
    return {make_var(varno, SelfItemPointerAttributeNumber, TIDOID)};
  }
  std::vector<Var*> key(key_.size());
  std::ranges::transform(key_, key.begin(), [&](ColumnId column) { return stored(column, varno); });
  return key;
}

std::vector<ColumnId> QueryTable::enforced_key() const {
  if (has_children_ && relkind_of(oid_) != RELKIND_PARTITIONED_TABLE) {
    return {};
  }
  std::vector<ColumnId> key;
  for (HeapTuple row : indexes_of(oid_)) {
    const FormData_pg_index& index = index_row(row);
    for (int at = 0;
         index.indisprimary && index.indisvalid && index.indimmediate && at < index.indnkeyatts;
         ++at) {
      const auto column =
          std::ranges::find(columns_, index.indkey.values[at], &SourceColumn::number);
      if (column == columns_.end()) {
        return {};
      }
      if (!is_weighted_ || column->name != "ucdb_row") {
        key.push_back(column - columns_.begin());
      }
    }
  }
  return key;
}

bool QueryTable::has_gin_index(ColumnId column) const {
  return !is_copied_ && inspect_table(oid_, [&](Relation opened) {
    List* indexes = RelationGetIndexList(opened);
    bool found = false;
    for (int position = 0; position < list_length(indexes); ++position) {
      Relation index = index_open(list_nth_oid(indexes, position), AccessShareLock);
      const int16* keys = index->rd_index->indkey.values;
      found = found ||
              (index->rd_rel->relam == GIN_AM_OID &&
               std::count(keys, keys + index->rd_index->indnkeyatts, columns_[column].number) > 0);
      index_close(index, NoLock);
    }
    return found;
  });
}

}  // namespace ucdb::pg
