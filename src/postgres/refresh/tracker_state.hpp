// What a tracked run left behind, and how to tell whether it still describes the source.
#pragma once

#include <optional>

#include "postgres/refresh/clusters.hpp"
#include "postgres/refresh/fingerprint.hpp"
#include "postgres/store/target_catalog.hpp"

namespace ucdb::pg {

// The header of a tracker's state.
struct TrackerState {
  std::uint64_t cluster = 0;  // The server's system identifier, and the version of this format.
  std::uint64_t source_stamp = 0;
  std::uint64_t target_stamp = 0;
  std::uint64_t environment = 0;
  std::int64_t sealed_at = 0;  // When the transaction of the last run began.
  std::int64_t tuples_when_built = 0;
  std::uint64_t pages = 0;  // 0 where the clusters are not kept.
  ExactTally total;
};

std::uint64_t this_cluster();
// Nothing where it is from another server, or gave other answers than this version would.
std::optional<TrackerState> read_state(std::int64_t tracker, Snapshot snapshot = nullptr);

std::uint64_t source_stamp(const Source& source, std::int64_t tracker);
std::uint64_t target_stamp(const TargetRecord& record, std::int64_t tracker);
bool was_emptied_by_commit(const Source& source, const TrackerState& state);
// Whether a statement that is still under way writes it, and so may not have logged its changes.
bool is_being_written(Oid source);

// A run empties the log before it mends the clusters, and in between a target's triggers may fire.
class RunUnderWay {
 public:
  RunUnderWay() { ++count; }
  ~RunUnderWay() { --count; }
  RunUnderWay(const RunUnderWay&) = delete;
  RunUnderWay& operator=(const RunUnderWay&) = delete;

  static bool any() { return count > 0; }

 private:
  static inline int count = 0;
};

// Whether a tracked target is out of date, where that can be known. It writes nothing.
std::optional<bool> is_stale(const TargetRecord& record, const Source& source,
                             const Definitions& definitions);

// Saves a Tracker's state and puts the triggers on the target, once that is written.
void seal_tracker(const TargetRecord& record, TrackerState state);

}  // namespace ucdb::pg
