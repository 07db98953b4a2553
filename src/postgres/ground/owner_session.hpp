// The state in which a constraint's code runs: as its owner, restricted, under its own search_path
// and the source's snapshot. Most rows run no code, so it is entered only on demand.
#pragma once

#include <optional>

#include "postgres/ground/constraint.hpp"
#include "postgres/source/read_watch.hpp"

namespace ucdb::pg {

class OwnerSession {
 public:
  explicit OwnerSession(Snapshot snapshot) : snapshot_(snapshot) {}

  // `fully` sets the search_path and the snapshot even if the constraint's expressions need none.
  void enter(const Constraint& constraint, bool fully = false);
  void leave();

  // Plans a query as the owner. Both the owner and the caller must be allowed to read all of it.
  PlannedStmt* plan(const Constraint& constraint, Query* query);

  [[nodiscard]] Snapshot snapshot() const { return snapshot_; }

  // The constraint at work, for messages. Null if there has been none.
  [[nodiscard]] const Constraint* blamed() const { return blamed_; }
  void blame(const Constraint* constraint) { blamed_ = constraint; }

  // Leaves on every way out of a block.
  class Visit {
   public:
    explicit Visit(OwnerSession& session) : session_(session) { session.blame(nullptr); }
    ~Visit() { session_.leave(); }
    Visit(const Visit&) = delete;
    Visit& operator=(const Visit&) = delete;

   private:
    OwnerSession& session_;
  };

 private:
  Snapshot snapshot_;
  const Constraint* blamed_ = nullptr;
  Oid owner_ = InvalidOid;
  const std::string* path_ = nullptr;
  std::optional<RoleScope> role_;
  std::optional<SettingsScope> settings_;
  std::optional<SnapshotScope> active_snapshot_;
  std::optional<ReadWatch> watch_;
};

}  // namespace ucdb::pg
