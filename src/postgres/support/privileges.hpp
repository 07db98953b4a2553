// Who may read what, and the scopes in which ucdb parses or runs stored code.
#pragma once

#include <string>

#include "postgres/support/guard.hpp"

extern "C" {
#include "nodes/plannodes.h"
#include "utils/snapshot.h"
}

namespace ucdb::pg {

// Refuses unless the current user may SELECT every column, unfiltered by row security.
void require_readable(Oid relation);
// The same for all that a plan reads.
void require_readable(const PlannedStmt& plan);
void require_owner(Oid relation);
// The owner or, from PostgreSQL 17 on, a role with MAINTAIN.
void require_maintainer(Oid relation);

// Makes `role` the current user, under SECURITY_RESTRICTED_OPERATION. It costs a few stores.
class RoleScope {
 public:
  explicit RoleScope(Oid role) {
    GetUserIdAndSecContext(&outer_role_, &outer_flags_);
    SetUserIdAndSecContext(role, outer_flags_ | SECURITY_RESTRICTED_OPERATION);
  }
  ~RoleScope() { SetUserIdAndSecContext(outer_role_, outer_flags_); }
  RoleScope(const RoleScope&) = delete;
  RoleScope& operator=(const RoleScope&) = delete;

 private:
  Oid outer_role_ = InvalidOid;
  int outer_flags_ = 0;
};

// Undoes every change of a setting made during its lifetime, by ucdb or by a user's function.
class SettingsScope {
 public:
  SettingsScope();
  ~SettingsScope();
  SettingsScope(const SettingsScope&) = delete;
  SettingsScope& operator=(const SettingsScope&) = delete;

  void set(const char* name, const char* value) const;
  // Constants are then written and read the same way in every session.
  void use_portable_constants() const;

 private:
  int level_;
};

// Puts only pg_catalog on the search path.
class PinnedPath : public SettingsScope {
 public:
  PinnedPath() { set("search_path", "pg_catalog, pg_temp"); }
};

// Gives one of PostgreSQL's variables a value for the lifetime of the object.
template <typename Value>
class Override {
 public:
  Override(Value& variable, Value value) : variable_(variable), outer_(variable) {
    variable = value;
  }
  ~Override() { variable_ = outer_; }
  Override(const Override&) = delete;
  Override& operator=(const Override&) = delete;

 private:
  Value& variable_;
  Value outer_;
};

// Makes a snapshot the one that STABLE functions and read-only SPI see.
class SnapshotScope {
 public:
  explicit SnapshotScope(Snapshot snapshot);
  ~SnapshotScope();
  SnapshotScope(const SnapshotScope&) = delete;
  SnapshotScope& operator=(const SnapshotScope&) = delete;
};

}  // namespace ucdb::pg
