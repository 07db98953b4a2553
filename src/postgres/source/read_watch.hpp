// Looks at every query that starts while ucdb runs a user's code, in any language and at any depth,
// through PostgreSQL's hook for checking permissions. It refuses a table that was truncated or
// rewritten after the snapshot, and a function's reading of or-sets as if they were plain values.
#pragma once

#include <exception>

#include "postgres/support/privileges.hpp"

namespace ucdb::pg {

enum class Reader {
  source,      // Or-sets are what it is for.
  constraint,  // May read certain columns, and views that make plain values of or-sets.
  query,       // May read nothing that differs between worlds.
};

// The alias of a table whose or-sets ucdb itself expands.
inline constexpr const char* expanded_table_alias = "ucdb expands it";

class ReadWatch {
 public:
  // Parallel workers are not watched, so they may start only where no user's code can run. The
  // or-sets of `own` are what is being read.
  ReadWatch(Snapshot snapshot, Reader reader, bool runs_user_code = true, Oid own = InvalidOid)
      : snapshot_(snapshot),
        reader_(reader),
        own_(own),
        stops_workers_(runs_user_code),
        workers_(max_parallel_workers, runs_user_code ? 0 : max_parallel_workers),
        outer_(current, this) {}
  // The user's code may have caught the refusal, and gone on.
  ~ReadWatch() {
    if (refusal_ && std::uncaught_exceptions() == 0) {
      defer_exception(refusal_);
    }
  }
  ReadWatch(const ReadWatch&) = delete;
  ReadWatch& operator=(const ReadWatch&) = delete;

  // The innermost, or null.
  static ReadWatch* active() { return current; }
  void check(const List* range_table, List* permissions);

 private:
  void look_at(const List* range_table, List* permissions) const;

  static inline ReadWatch* current = nullptr;

  Snapshot snapshot_;
  Reader reader_;
  Oid own_;
  bool stops_workers_;
  std::exception_ptr refusal_;
  Override<int> workers_;
  Override<ReadWatch*> outer_;
};

}  // namespace ucdb::pg
