// A table, or a partition that no constraint links to another, and the target that it fills.
#pragma once

#include <memory>
#include <optional>
#include <set>
#include <span>

#include "postgres/refresh/tracker.hpp"

namespace ucdb::pg {

// One call of ucdb_approximate or ucdb_refresh.
struct Job {
  Run run;
  TargetLayout layout;
  Definitions definitions;  // Only where changes are tracked or shards are used.
  bool refreshing = false;
  std::set<Oid> stopped;  // What stop_writers() gave.
  RunUnderWay under_way{};
};

// Locks the tables that tracking is about to put triggers on, and returns them. Call it before
// taking the source's snapshot, so that no write falls between the two.
std::set<Oid> stop_writers(const TargetPlace& place, const RunOptions& options);

class Piece {
 public:
  // Solves the rows. A whole new target waits for publish().
  Piece(const Job& job, const Source& source, const PreparedTarget& target);

  // Replaces the pieces' contents, and saves their records. `parent` is invalid for a lone table.
  static void publish(const Job& job, Oid parent, std::span<Piece> pieces);

  [[nodiscard]] const Tally& tally() const { return tally_; }
  [[nodiscard]] std::int64_t tuples_solved() const { return tuples_solved_; }

 private:
  [[nodiscard]] bool can_track(const Job& job) const;
  void solve_tracked(const Job& job, const Source& source, const PreparedTarget& target);
  Tally solve_all(const Job& job, const Source& source, const PreparedTarget& target,
                  RunObserver* observer, const std::string& why_all);

  TargetRecord record_;
  std::optional<TrackerState> state_;
  std::unique_ptr<TargetWriter> replacement_;
  Tally tally_;
  std::int64_t tuples_solved_ = 0;
};

}  // namespace ucdb::pg
