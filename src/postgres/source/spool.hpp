// The rows of a view or a foreign table, kept so that every pass sees the same ones.
// They spill to a temporary file past work_mem.
#pragma once

#include "postgres/source/running_query.hpp"
#include "postgres/support/memory_context.hpp"

extern "C" {
#include "utils/tuplestore.h"
}

namespace ucdb::pg {

class Spool {
 public:
  // Runs the query to its end.
  explicit Spool(RunningQuery& query);
  ~Spool();
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;

  // Passes may overlap: each has a position and a slot of its own.
  int new_position();
  TupleTableSlot* new_slot();
  // Returns the slot, deformed, or null at the end.
  TupleTableSlot* next(int position, TupleTableSlot* slot);

 private:
  ScratchContext memory_;
  Tuplestorestate* rows_ = nullptr;
  TupleDesc columns_ = nullptr;
};

}  // namespace ucdb::pg
