// The table ucdb_constraint_catalog. It is read and written directly, as a system catalog is, so
// callers check privileges. It holds only text and a regclass, which survive a dump.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "postgres/support/spi.hpp"

extern "C" {
#include "utils/snapshot.h"
}

namespace ucdb::pg {

struct ConstraintText {
  std::string definition;
  std::optional<std::string> only_where;

  bool operator==(const ConstraintText&) const = default;
};

// To bind a constraint elsewhere, as on a shard, send name, confidence, resolved and both paths.
struct StoredConstraint {
  Oid relation = InvalidOid;
  std::string name;
  std::string level;
  std::string kind;
  ConstraintText shown;  // As the user wrote it, until a rename rewrites it.
  double confidence = 1;
  // With every name qualified and every constant in a portable form. It does not depend on the
  // relation's name: the row is called `this`.
  ConstraintText resolved;
  std::string operator_path;      // The search_path under which `resolved` is parsed.
  std::string function_path;      // The one under which its functions run.
  std::vector<std::string> uses;  // Objects that it needs, as object_label() writes them.
  bool temporary = false;

  bool operator==(const StoredConstraint&) const = default;
};

// In bytewise order of name. As with a system catalog, the latest committed state and our own
// changes.
std::vector<StoredConstraint> load_constraints(Oid relation);
std::optional<StoredConstraint> load_constraint(Oid relation, const std::string& name);
// Those of every relation, even of one that has vanished.
std::vector<StoredConstraint> load_all_constraints(Snapshot snapshot = nullptr);
// At least those that have one of these labels in `uses`, found through an index. None is of
// the relation `except`.
std::vector<StoredConstraint> load_constraints_that_may_use(const std::vector<std::string>& labels,
                                                            Oid except = InvalidOid);
// Those in the catalog's unlogged twin.
std::vector<StoredConstraint> load_temporary_constraints();
// False if its relation has vanished.
bool is_live(const StoredConstraint& constraint);
// False too if that is another session's temporary one.
bool is_reachable(const StoredConstraint& constraint);
bool has_constraints(Oid relation);

// A constraint's row in the catalog, and back from any row of that shape, its first column aside.
std::vector<SqlValue> values_of(const StoredConstraint& constraint);
StoredConstraint read_constraint(const SpiRow& row, Oid relation);

// Waits for others who change the relation's constraints, and keeps them out until the commit.
void lock_constraints(Oid relation);
void insert_constraint(const StoredConstraint& constraint);
void replace_constraint(const StoredConstraint& constraint);
// Whether it was there.
bool delete_constraint(Oid relation, const std::string& name);
void delete_constraints(Oid relation);

// Records that something it uses was renamed or dropped when it could not follow. It then fails
// whenever it is used.
void mark_lost_use(StoredConstraint constraint, const std::string& label);
std::string lost_label(const std::string& label);  // The mark, which ends `uses`.
std::optional<std::string> lost_use(const StoredConstraint& constraint);

// Temporary tables vanish without an event trigger, at commit or with their session.
void delete_constraints_of_vanished_tables();

}  // namespace ucdb::pg
