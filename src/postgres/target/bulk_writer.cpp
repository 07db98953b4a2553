// Rows are written frozen, so that a snapshot older than the table still sees all of them.
#include "postgres/target/bulk_writer.hpp"

#include <algorithm>

extern "C" {
#include "access/heapam.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "executor/tuptable.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t most_buffered = 1000;
constexpr std::size_t most_buffered_bytes = std::size_t{256} * 1024;
constexpr int insert_options = TABLE_INSERT_SKIP_FSM | TABLE_INSERT_FROZEN;

}  // namespace

BulkWriter::BulkWriter(Oid table, const TargetLayout& layout, Oid bounded)
    : relation_(guarded([&] { return table_open(table, AccessExclusiveLock); })) {
  const ContextSwitch inside(context_.get());
  columns_ = guarded([&] { return CreateTupleDescCopy(RelationGetDescr(relation_)); });
  state_ = guarded(GetBulkInsertState);
  guarded([&] {
    if (get_rel_relispartition(bounded)) {
      executor_ = CreateExecutorState();
      partition_ = makeNode(ResultRelInfo);
      InitResultRelInfo(partition_, table_open(bounded, NoLock), 0, nullptr, 0);
    }
  });
  for (const TargetColumn& column : layout.columns) {
    positions_.push_back(guarded([&] { return get_attnum(table, column.name.c_str()); }) - 1);
  }
  const auto width = static_cast<std::size_t>(columns_->natts);
  if (positions_.size() == width && std::ranges::is_sorted(positions_)) {
    positions_.clear();
  }
  values_.resize(width);
  nulls_ = std::make_unique<bool[]>(width);
  std::fill_n(nulls_.get(), width, true);
}

void BulkWriter::add(const Datum* values, const bool* nulls) {
  if (!positions_.empty()) {
    for (std::size_t at = 0; at < positions_.size(); ++at) {
      values_[positions_[at]] = values[at];
      nulls_[positions_[at]] = nulls[at];
    }
    values = values_.data();
    nulls = nulls_.get();
  }
  const ContextSwitch inside(context_.get());
  if (buffered_ == slots_.size()) {
    slots_.push_back(guarded([&] { return MakeSingleTupleTableSlot(columns_, &TTSOpsHeapTuple); }));
  }
  guarded([&] {
    HeapTuple tuple =
        heap_form_tuple(columns_, const_cast<Datum*>(values), const_cast<bool*>(nulls));
    // A toasted value is small here, and is fetched whole when it is inserted.
    buffered_bytes_ += HeapTupleHasExternal(tuple) ? most_buffered_bytes / 4 : tuple->t_len;
    ExecStoreHeapTuple(tuple, slots_[buffered_], true);
    if (partition_ != nullptr) {
      ExecPartitionCheck(partition_, slots_[buffered_], executor_, true);
      ResetPerTupleExprContext(executor_);
    }
  });
  ++rows_;
  if (++buffered_ == most_buffered || buffered_bytes_ >= most_buffered_bytes) {
    flush();
  }
}

void BulkWriter::flush() {
  const ContextSwitch inside(tuples_.get());
  guarded([&] {
    table_multi_insert(relation_, slots_.data(), static_cast<int>(buffered_),
                       GetCurrentCommandId(true), insert_options, state_);
    for (std::size_t at = 0; at < buffered_; ++at) {
      ExecClearTuple(slots_[at]);
    }
  });
  tuples_.reset();
  buffered_ = 0;
  buffered_bytes_ = 0;
}

void BulkWriter::close() {
  if (buffered_ > 0) {
    flush();
  }
  guarded([&] {
    if (partition_ != nullptr) {
      table_close(partition_->ri_RelationDesc, NoLock);
      FreeExecutorState(executor_);
    }
    FreeBulkInsertState(state_);
    table_finish_bulk_insert(relation_, insert_options);
    table_close(relation_, NoLock);
    CommandCounterIncrement();
  });
}

}  // namespace ucdb::pg
