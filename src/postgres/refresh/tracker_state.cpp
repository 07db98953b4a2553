#include "postgres/refresh/tracker_state.hpp"

#include <algorithm>

#include "postgres/store/change_log.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "access/xact.h"
#include "access/xlog.h"
#include "storage/lmgr.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

// Raise it when the state's format, or the answer for any cluster, changes.
constexpr std::uint64_t state_version = 2;
// The same format, and the same answers where they were exact.
constexpr std::uint64_t version_with_other_estimates = 1;

std::uint64_t cluster_of(std::uint64_t version) {
  return Digest().add(GetSystemIdentifier()).add(version).value();
}

}  // namespace

std::uint64_t this_cluster() { return cluster_of(state_version); }

std::optional<TrackerState> read_state(std::int64_t tracker, Snapshot snapshot) {
  const std::optional<std::string> header = read_header(tracker, snapshot);
  if (!header || header->size() != sizeof(TrackerState)) {
    return std::nullopt;
  }
  const auto state = Unpacker(*header).value<TrackerState>();
  const bool is_usable = state.cluster == this_cluster() ||
                         (state.cluster == cluster_of(version_with_other_estimates) &&
                          state.total.total().summary.method == engine::Method::exact);
  return is_usable ? std::optional(state) : std::nullopt;
}

std::uint64_t source_stamp(const Source& source, std::int64_t tracker) {
  return catalog_stamp(source.oid(), tracker, source.key().empty(), source.snapshot());
}

std::uint64_t target_stamp(const TargetRecord& record, std::int64_t tracker) {
  return catalog_stamp(record.target, tracker, false, nullptr);
}

// ON COMMIT DELETE ROWS fires no trigger. It shows in that no row is older than this transaction.
bool was_emptied_by_commit(const Source& source, const TrackerState& state) {
  return source.is_temporary() && state.total.total().tuples > 0 &&
         state.sealed_at < GetCurrentTransactionStartTimestamp() &&
         RowReader(source, {}, {"age(source.xmin) > 0", {}}).next() == nullptr;
}

bool is_being_written(Oid source) {
  return std::ranges::any_of(family_of(source), [](Oid table) {
    return inspect_table(table, [](Relation opened) {
      return (opened->rd_refcnt > 1 && CheckRelationLockedByMe(opened, RowExclusiveLock, false)) ||
             AfterTriggerPendingOnRel(RelationGetRelid(opened));
    });
  });
}

std::optional<bool> is_stale(const TargetRecord& record, const Source& source,
                             const Definitions& definitions) {
  const std::int64_t tracker = record.tracker.value_or(0);
  const std::optional<TrackerState> state = read_state(tracker);
  if (has_changes(tracker) || !has_source_triggers(record) || !has_target_triggers(record) ||
      (state && (state->source_stamp != source_stamp(source, tracker) ||
                 state->target_stamp != target_stamp(record, tracker) ||
                 was_emptied_by_commit(source, *state)))) {
    return true;
  }
  const bool differs = record.fingerprint != fingerprint_of(definitions, record.arguments, source);
  if (definitions.blind_spot && !(differs && definitions.complete)) {
    return std::nullopt;
  }
  return differs;
}

void seal_tracker(const TargetRecord& record, TrackerState state) {
  const std::int64_t tracker = record.tracker.value_or(0);
  add_target_triggers(record);
  state.target_stamp = target_stamp(record, tracker);
  state.sealed_at = GetCurrentTransactionStartTimestamp();
  std::string header;
  pack(header, state);
  write_header(tracker, header);
}

}  // namespace ucdb::pg
