// The triggers that fill the change log. Those on a source log the keys that change; those on its
// target notice writes by anyone but ucdb.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "postgres/target/claim.hpp"

namespace ucdb::pg {

// Why triggers could not see all of a source's changes, if so.
std::optional<std::string> why_untrackable(Oid source, Oid target);

// Whether each table that holds the source's rows, or the target's, has its triggers, enabled.
bool has_source_triggers(const TargetRecord& record);
bool has_target_triggers(const TargetRecord& record);
// These wait for the tables' writers, and stop new ones until the transaction ends.
void add_source_triggers(const TargetRecord& record);
void add_target_triggers(const TargetRecord& record);

// Removes a tracker's triggers, its changes and its state.
void remove_tracker(std::int64_t tracker);

// Ends a target's tracking, in the catalog too. Dropping a trigger would wait for the table's
// readers, so where there are any the triggers stay, idle, until a later run.
void stop_tracking(TargetRecord& record);

// While it lives, writes to this target and its partitions are ucdb's own.
class OwnWrites {
 public:
  explicit OwnWrites(const TargetPlace& place) : place_(place), outer_(current) { current = this; }
  ~OwnWrites() { current = outer_; }
  OwnWrites(const OwnWrites&) = delete;
  OwnWrites& operator=(const OwnWrites&) = delete;

  // Invalid outside any.
  static Oid target() { return current == nullptr ? InvalidOid : current->place_.table; }

 private:
  static inline const OwnWrites* current = nullptr;
  const TargetPlace& place_;
  const OwnWrites* outer_;
};

}  // namespace ucdb::pg
