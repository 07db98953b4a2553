// A tuplestore with one read pointer for each pass.
#include "postgres/source/spool.hpp"

#include "engine/support/interrupt.hpp"

extern "C" {
#include "executor/executor.h"
}

namespace ucdb::pg {

Spool::Spool(RunningQuery& query) {
  const ContextSwitch inside(memory_.get());
  guarded([&] {
    columns_ = CreateTupleDescCopy(query.columns());
    rows_ = tuplestore_begin_heap(false, false, work_mem);
  });
  while (TupleTableSlot* slot = query.next()) {
    engine::poll();
    guarded([&] { tuplestore_puttupleslot(rows_, slot); });
  }
}

Spool::~Spool() {
  if (!PostgresError::in_flight()) {
    tuplestore_end(rows_);
  }
}

int Spool::new_position() {
  const ContextSwitch inside(memory_.get());
  return guarded([&] {
    const int position = tuplestore_alloc_read_pointer(rows_, EXEC_FLAG_REWIND);
    tuplestore_select_read_pointer(rows_, position);
    tuplestore_rescan(rows_);
    return position;
  });
}

TupleTableSlot* Spool::new_slot() {
  const ContextSwitch inside(memory_.get());
  return guarded([&] { return MakeSingleTupleTableSlot(columns_, &TTSOpsMinimalTuple); });
}

TupleTableSlot* Spool::next(int position, TupleTableSlot* slot) {
  const ContextSwitch inside(memory_.get());
  return guarded([&]() -> TupleTableSlot* {
    tuplestore_select_read_pointer(rows_, position);
    if (!tuplestore_gettupleslot(rows_, true, false, slot)) {
      return nullptr;
    }
    slot_getallattrs(slot);
    return slot;
  });
}

}  // namespace ucdb::pg
