// A full run, or a refresh of the clusters that changed.
#include "postgres/refresh/piece.hpp"

#include <algorithm>

#include "postgres/support/privileges.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "access/xact.h"
#include "catalog/namespace.h"
#include "storage/lmgr.h"
#include "utils/timestamp.h"
}

namespace ucdb::pg {

std::set<Oid> stop_writers(const TargetPlace& place, const RunOptions& options) {
  std::set<Oid> tables;
  if (!options.arguments.incremental || IsolationUsesXactSnapshot() ||
      isTempNamespace(place.schema) != is_temporary(place.source)) {
    return tables;
  }
  for (const Oid table : family_of(place.source)) {
    if (relkind_of(table) == RELKIND_RELATION && is_owned(table)) {
      tables.insert(table);
    }
  }
  for (const Oid target : OidIsValid(place.table) ? family_of(place.table) : std::vector<Oid>()) {
    const std::optional<TargetRecord> record = find_target(target);
    // Taken after the run, this lock could deadlock with a CREATE INDEX CONCURRENTLY begun
    // meanwhile.
    if (record && relkind_of(target) == RELKIND_RELATION && !has_target_triggers(*record) &&
        tables.contains(record->source)) {
      guarded([&] { LockRelationOid(target, ShareRowExclusiveLock); });
    }
    if (record && OidIsValid(record->source) && has_source_triggers(*record)) {
      for (const Oid tracked : family_of(record->source)) {
        tables.erase(tracked);
      }
    }
  }
  for (const Oid table : tables) {
    guarded([&] { LockRelationOid(table, ShareRowExclusiveLock); });
  }
  return tables;
}

Piece::Piece(const Job& job, const Source& source, const PreparedTarget& target)
    : record_(find_target(target.table).value_or(TargetRecord{})) {
  const TimestampTz started = GetCurrentTimestamp();
  require_owner(target.table);
  if (job.run.options.arguments.incremental && can_track(job)) {
    solve_tracked(job, source, target);
  } else {
    tally_ = solve_all(job, source, target, nullptr, "its changes are not tracked");
  }
  record_.arguments = job.run.options.arguments;
  record_.report = report_of(tally_, GetCurrentTimestamp() - started);
}

bool Piece::can_track(const Job& job) const {
  std::optional<std::string> reason = why_untrackable(record_.source, record_.target);
  if (!reason && !has_source_triggers(record_) &&
      !std::ranges::all_of(family_of(record_.source), is_owned)) {
    reason = "only its owner may put triggers on it";
  }
  if (reason && !job.refreshing) {
    notify(WARNING,
           "changes to \"" + relation_name(record_.source) + "\" cannot be tracked: " + *reason,
           "ucdb_refresh will solve all its rows each time.");
  }
  return !reason;
}

void Piece::solve_tracked(const Job& job, const Source& source, const PreparedTarget& target) {
  const bool stopped = std::ranges::all_of(family_of(source.oid()), [&](Oid table) {
    return job.stopped.contains(table) || relkind_of(table) == RELKIND_PARTITIONED_TABLE;
  });
  Tracker tracker(job.run, job.definitions, source, record_, stopped);
  const std::optional<std::string> why_all = job.refreshing && !target.emptied
                                                 ? tracker.select_changed()
                                                 : "its target is new, or had to be altered";
  Tally solved;
  if (why_all) {
    solved = solve_all(job, source, target, tracker.observer(), *why_all);
  } else if (!tracker.has_nothing_to_do()) {
    // However the planner guesses, a few rows are to be found through the key's index.
    const SettingsScope settings;
    settings.set("random_page_cost", "0.1");
    TargetWriter writer(target, job.layout);
    solved = condition(job.run, source, writer, tracker.filter(), tracker.observer());
    writer.publish_changes(tracker.removable());
    tuples_solved_ = solved.tuples;
  }
  job.run.progress.begin("indexing the links of", source, "");
  tally_ = tracker.account(solved);
  state_ = tracker.state();
}

Tally Piece::solve_all(const Job& job, const Source& source, const PreparedTarget& target,
                       RunObserver* observer, const std::string& why_all) {
  if (job.refreshing) {
    notify(NOTICE, "doing a full run on \"" + source.name() + "\": " + why_all);
  }
  replacement_ = std::make_unique<TargetWriter>(target, job.layout);
  const Tally solved = condition(job.run, source, *replacement_, {}, observer);
  replacement_->close();
  tuples_solved_ = solved.tuples;
  return solved;
}

void Piece::publish(const Job& job, Oid parent, std::span<Piece> pieces) {
  std::vector<TargetWriter*> writers;
  for (const Piece& piece : pieces) {
    if (piece.replacement_) {
      writers.push_back(piece.replacement_.get());
    }
  }
  if (!writers.empty()) {
    job.run.progress.announce("replacing the target's rows and building its indexes");
    TargetWriter::publish_together(parent, writers);
  }
  for (Piece& piece : pieces) {
    if (piece.state_) {
      seal_tracker(piece.record_, *piece.state_);
    } else {
      stop_tracking(piece.record_);
    }
    piece.record_.has_run = true;
    piece.record_.finished_at = GetCurrentTimestamp();
    save_target(piece.record_);
  }
}

}  // namespace ucdb::pg
