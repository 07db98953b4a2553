// Writes the SELECT for a pass, plans it so that its order repeats, and hands out its rows.
#include "postgres/source/row_reader.hpp"

#include <optional>

#include "engine/support/interrupt.hpp"
#include "postgres/source/read_watch.hpp"
#include "postgres/source/running_query.hpp"
#include "postgres/source/spool.hpp"
#include "postgres/source/stored_order.hpp"
#include "postgres/support/privileges.hpp"

extern "C" {
#include "catalog/pg_authid.h"
#include "optimizer/cost.h"
#include "utils/rls.h"
}

namespace ucdb::pg {
namespace {

std::string column_list(const std::vector<std::string>& names) {
  std::string list;
  for (const std::string& name : names) {
    list += (list.empty() ? "source." : ", source.") + quoted_identifier(name);
  }
  return list;
}

ParamListInfo parameter_list(const std::vector<SqlValue>& values) {
  ParamListInfo list = guarded([&] { return makeParamList(static_cast<int>(values.size())); });
  for (std::size_t i = 0; i < values.size(); ++i) {
    list->params[i] = {values[i].datum(), values[i].is_null(), PARAM_FLAG_CONST, values[i].type()};
  }
  return list;
}

}  // namespace

// A sequential scan is several times as fast as one through the key's index, and spares the shared
// buffers. Finding out whether it gives the same order takes less than it saves on one pass.
bool RowReader::is_stored_in_order(const Source& source) {
  std::optional<bool>& known = source.is_stored_in_order_;
  if (!known) {
    known = source.rescans_alike_ && source.order_.size() == source.key().size() &&
            is_large_heap(source.oid());
    try {
      known = *known && ascends_by_key(source);
    } catch (...) {
      known.reset();
      throw;
    }
  }
  return *known;
}

std::unique_ptr<RunningQuery> RowReader::start(const Source& source,
                                               const std::vector<ColumnId>& columns,
                                               const RowFilter& filter) {
  std::vector<std::string> names(columns.size());
  for (std::size_t i = 0; i < names.size(); ++i) {
    names[i] = source.columns()[columns[i]].name;
  }
  const bool ordered =
      !source.order_.empty() && !(filter.condition.empty() && is_stored_in_order(source));
  // Only to look up its name: a partition may be in a schema that the caller cannot use.
  std::optional<RoleScope> past_its_schema;
  if (source.is_partition_) {
    past_its_schema.emplace(BOOTSTRAP_SUPERUSERID);
  }
  Query* query = analyze_select("SELECT " + column_list(names) + " FROM " +
                                    qualified_relation_name(source.oid()) + " AS source" +
                                    (filter.condition.empty() ? "" : " WHERE " + filter.condition) +
                                    (ordered ? " ORDER BY " + column_list(source.order_) : ""),
                                filter.parameters);
  past_its_schema.reset();
  auto* entry = linitial_node(RangeTblEntry, query->rtable);
  if (entry->relid != source.oid()) {
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
         "the schema of \"" + source.name() + "\" was renamed while it was being read");
  }
  if (source.is_partition_) {
    // As in a query on the parent, neither the partition's grants nor its policies count.
    Permissions* needs =
        guarded([&] { return permissions_of(entry, PERMISSIONS_OF_QUERY(query)); });
    needs->requiredPerms = 0;
    if (guarded([&] { return check_enable_rls(source.oid(), InvalidOid, true); }) == RLS_ENABLED) {
      needs->checkAsUser = BOOTSTRAP_SUPERUSERID;
    }
  }
  ParamListInfo parameters = parameter_list(filter.parameters);

  // Without a key, an index could give each choice of columns an order of its own.
  const bool indexes = ordered || !source.rescans_alike_ || !filter.condition.empty();
  const Override index_scans(enable_indexscan, enable_indexscan && indexes);
  const Override index_only_scans(enable_indexonlyscan, enable_indexonlyscan && indexes);
  const Override table_scans(enable_seqscan, enable_seqscan || !indexes);
  const SnapshotScope snapshot(source.snapshot());
  ReadWatch watch(source.snapshot(), source.is_in_query_ ? Reader::query : Reader::source, true,
                  source.oid());
  PlannedStmt* plan = guarded([&] { return plan_select(query, parameters); });
  return std::make_unique<RunningQuery>(plan, source.snapshot(), parameters);
}

RowReader::RowReader(const Source& source, std::vector<ColumnId> columns, const RowFilter& filter)
    : snapshot_(source.snapshot()),
      columns_(std::move(columns)),
      values_(source.columns().size()),
      nulls_(std::make_unique<bool[]>(source.columns().size())) {
  if (source.rescans_alike_ || !filter.condition.empty()) {
    query_ = start(source, columns_,
                   filter.condition.empty() && source.narrowing_ ? *source.narrowing_ : filter);
    in_place_ = columns_ == source.all_columns();
    return;
  }
  if (!source.spool_) {
    const ContextSwitch lasting(source.memory_);
    const std::unique_ptr<RunningQuery> query = start(source, source.all_columns(), {});
    const SnapshotScope snapshot(source.snapshot());
    ReadWatch watch(source.snapshot(), source.is_in_query_ ? Reader::query : Reader::source, true,
                    source.oid());
    source.spool_ = std::make_unique<Spool>(*query);
  }
  spool_ = source.spool_.get();
  spool_position_ = spool_->new_position();
  spool_slot_ = spool_->new_slot();
  in_place_ = true;
}

RowReader::~RowReader() = default;

const Row* RowReader::next() {
  engine::poll();
  TupleTableSlot* slot = nullptr;
  if (query_) {
    ReadWatch watch(snapshot_, Reader::source);
    slot = query_->next();
  } else if (spool_ != nullptr) {
    slot = spool_->next(spool_position_, spool_slot_);
  }
  if (slot == nullptr) {
    query_.reset();
    spool_ = nullptr;
    return nullptr;
  }
  if (count_ == engine::no_row) {
    fail(ERRCODE_PROGRAM_LIMIT_EXCEEDED, "one run cannot read more than 4294967295 rows", "",
         "Partition the table.");
  }
  if (in_place_) {
    row_ = {count_++, slot->tts_values, slot->tts_isnull};
    return &row_;
  }
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    values_[columns_[i]] = slot->tts_values[i];
    nulls_[columns_[i]] = slot->tts_isnull[i];
  }
  row_ = {count_++, values_.data(), nulls_.get()};
  return &row_;
}

}  // namespace ucdb::pg
