// Looks at every query that starts while ucdb runs a user's code, in any language and at any depth,
// through PostgreSQL's hook for checking permissions. It refuses a table that was truncated or
// rewritten after the snapshot, and a function's reading of or-sets as if they were plain values.
#pragma once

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
  // Parallel workers are not watched, so they may start only where no user's code can run.
  ReadWatch(Snapshot snapshot, Reader reader, bool runs_user_code = true)
      : snapshot_(snapshot),
        reader_(reader),
        workers_(max_parallel_workers, runs_user_code ? 0 : max_parallel_workers),
        outer_(current, this) {}

  // The innermost, or null.
  static const ReadWatch* active() { return current; }
  void check(const List* range_table) const;

 private:
  static inline const ReadWatch* current = nullptr;

  Snapshot snapshot_;
  Reader reader_;
  Override<int> workers_;
  Override<const ReadWatch*> outer_;
};

}  // namespace ucdb::pg
