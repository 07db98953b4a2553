// PostgreSQL's memory contexts as C++ objects.
#pragma once

#include "postgres/support/guard.hpp"

namespace ucdb::pg {

// Makes a context current for the lifetime of the object.
class ContextSwitch {
 public:
  explicit ContextSwitch(MemoryContext context) : outer_(MemoryContextSwitchTo(context)) {}
  ~ContextSwitch() { MemoryContextSwitchTo(outer_); }
  ContextSwitch(const ContextSwitch&) = delete;
  ContextSwitch& operator=(const ContextSwitch&) = delete;

 private:
  MemoryContext outer_;
};

// A child of the current context that is freed with the object.
class ScratchContext {
 public:
  ScratchContext()
      : context_(guarded([] {
          return AllocSetContextCreateInternal(CurrentMemoryContext, "ucdb scratch",
                                               ALLOCSET_DEFAULT_SIZES);
        })) {}
  // After an error, the abort may still need what was allocated here. It frees the parent.
  ~ScratchContext() {
    if (!PostgresError::in_flight()) {
      MemoryContextDelete(context_);
    }
  }
  ScratchContext(const ScratchContext&) = delete;
  ScratchContext& operator=(const ScratchContext&) = delete;

  [[nodiscard]] MemoryContext get() const { return context_; }
  void reset() const { MemoryContextReset(context_); }

 private:
  MemoryContext context_;
};

}  // namespace ucdb::pg
