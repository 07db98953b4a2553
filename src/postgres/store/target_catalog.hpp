// The table ucdb_target_catalog: which tables ucdb made, and from what. Callers check privileges.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "postgres/store/run_record.hpp"
#include "postgres/support/spi.hpp"

extern "C" {
#include "utils/snapshot.h"
}

namespace ucdb::pg {

// A partition is one of a partitioned target's, or the table behind one on a shard.
enum class TargetKind {
  approximation,
  partition,
  best_world,
  samples,
  repaired,
  changes,
  candidates,
  fused,
  sources
};

struct TargetRecord {
  Oid target = InvalidOid;
  Oid source = InvalidOid;  // Invalid once the source is dropped.
  TargetKind kind = TargetKind::approximation;
  std::vector<std::string> applied;  // The constraints of its last run, by name.

  // The rest is set for an approximation that has been written.
  bool has_run = false;
  std::int64_t finished_at = 0;  // A timestamptz.
  RunArguments arguments;
  Report report;
  std::optional<std::int64_t> tracker;      // Names its triggers and its rows in the change log.
  std::optional<std::int64_t> fingerprint;  // Of the definitions that the run depended on.

  // A tracker without a fingerprint has idle triggers that are still to be dropped.
  [[nodiscard]] bool is_tracked() const { return tracker && fingerprint; }
};

// These see the latest committed state, and write nothing.
std::optional<TargetRecord> find_target(Oid relation);
std::vector<TargetRecord> targets_of(Oid source);
std::vector<TargetRecord> all_targets(Snapshot snapshot = nullptr);
// Leaves out the last run, since each statement that writes a tracked table asks.
std::optional<TargetRecord> find_tracked_target(std::int64_t tracker);

// Whether the relation's record changed after this transaction's snapshot was taken.
bool target_changed_since_snapshot(Oid relation);

void save_target(const TargetRecord& record);
// For a constraint that was dropped on purpose, and so need not be missed by the next run.
void forget_applied_constraint(Oid source, const std::string& name);

// A record's row in the catalog, and back from any row of that shape, its first two columns aside.
std::vector<SqlValue> values_of(const TargetRecord& record);
TargetRecord read_target(const SpiRow& row, Oid target, Oid source);

// Deletes the records of tables that are gone, and clears their names as sources. Temporary
// tables vanish without an event trigger. Returns the trackers that are no longer needed.
std::vector<std::int64_t> forget_vanished_tables();
// The same for these alone, at a cost that does not grow with the catalog.
std::vector<std::int64_t> forget_dropped_tables(const std::vector<Oid>& dropped);

}  // namespace ucdb::pg
