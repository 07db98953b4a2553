// A changed row touches the cluster that it was in, and those that hold a link it has now.
#include "postgres/refresh/tracker.hpp"

#include <algorithm>
#include <unordered_set>

#include "postgres/refresh/packed_key.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/memory_limit.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "access/xact.h"
#include "access/xlog.h"
#include "storage/lmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

// Raise it when the state's format, or the answer for any cluster, changes.
constexpr std::uint64_t state_version = 2;
// The same format, and the same answers where they were exact.
constexpr std::uint64_t version_with_other_estimates = 1;

std::uint64_t this_cluster(std::uint64_t version = state_version) {
  return Digest().add(GetSystemIdentifier()).add(version).value();
}

std::optional<TrackerState> read_state(std::int64_t tracker) {
  const std::optional<std::string> header = read_header(tracker);
  if (!header || header->size() != sizeof(TrackerState)) {
    return std::nullopt;
  }
  const auto state = Unpacker(*header).value<TrackerState>();
  const bool is_usable = state.cluster == this_cluster() ||
                         (state.cluster == this_cluster(version_with_other_estimates) &&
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

// The statement that called for the run writes it too, and has already looked for triggers.
bool is_being_written(Oid source) {
  return std::ranges::any_of(family_of(source), [](Oid table) {
    return inspect_table(table, [](Relation opened) {
      return opened->rd_refcnt > 1 && CheckRelationLockedByMe(opened, RowExclusiveLock, false);
    });
  });
}

bool anything_committed_since(Snapshot then) {
  const Snapshot now = guarded(GetLatestSnapshot);
  return now->xmax != then->xmax || now->xcnt != then->xcnt;
}

}  // namespace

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

Tracker::Tracker(const Run& run, const Definitions& definitions, const Source& source,
                 TargetRecord& record, bool writers_stopped)
    : run_(run),
      definitions_(definitions),
      source_(source),
      record_(record),
      id_(record.tracker ? *record.tracker : new_tracker(source.is_temporary())),
      old_(read_state(id_)),
      changes_(take_changes(id_, source.snapshot(), most_rows_by_key(record.report.tuples))),
      links_(source, run.family != nullptr ? std::span<const Constraint>() : run.constraints) {
  triggers_added_ = !has_source_triggers(record);
  record.tracker = id_;
  const std::int64_t fingerprint = fingerprint_of(definitions, run.options.arguments, source);
  definitions_changed_ = std::exchange(record.fingerprint, fingerprint) != fingerprint;
  if (triggers_added_) {
    add_source_triggers(record);
    // A write between the snapshot and the triggers would be in neither the target nor the log.
    if ((!writers_stopped && anything_committed_since(source.snapshot())) ||
        is_being_written(source.oid())) {
      log_everything(id_);
    }
  }
  state_.cluster = this_cluster();
  state_.source_stamp = source_stamp(source, id_);
  state_.environment = environment_stamp(run.constraints);
  if (!why_no_clusters()) {
    builder_ = std::make_unique<ClusterBuilder>(source, links_);
  }
}

std::optional<std::string> Tracker::why_state_is_useless() const {
  if (definitions_.blind_spot) {
    return definitions_.blind_spot;
  }
  if (definitions_changed_) {
    return "the columns, the constraints, or a table or function that they use changed";
  }
  if (!old_ || triggers_added_) {
    return "no earlier run on this server tracked all its changes";
  }
  if (old_->source_stamp != state_.source_stamp) {
    return "the source was altered";
  }
  if (was_emptied_by_commit(source_, *old_)) {
    return "none of the source's rows is from an earlier transaction";
  }
  if (old_->target_stamp != target_stamp(record_, id_)) {
    return "the target was altered";
  }
  if (old_->environment != state_.environment) {
    return "a setting or a function changed";
  }
  return std::nullopt;
}

std::optional<std::string> Tracker::why_no_clusters() const {
  if (run_.family != nullptr) {
    return "constraints link it to other tables";
  }
  if (!has_listable_key(source_) || run_.numbered) {
    return "the source has no primary key by which to find the changed rows";
  }
  if (run_.options.choice.scope == engine::QualityScope::table) {
    return "under scope => 'table' each row's result depends on all the others";
  }
  if (inspect_table(record_.target, [](Relation target) { return target->rd_rules != nullptr; })) {
    return "the target has a rule, which is to see every row";
  }
  if (links_.keyless()) {
    return "constraint \"" + *links_.keyless() + "\" has no key that tells which rows it links";
  }
  return definitions_.blind_spot;
}

std::optional<std::string> Tracker::select_changed() {
  if (std::optional<std::string> reason = why_state_is_useless(); reason || !old_) {
    return reason;
  }
  if (changes_.everything || !changes_.keys.empty()) {
    if (std::optional<std::string> reason = why_no_clusters()) {
      return reason;
    }
    if (changes_.everything) {
      return "many rows changed, a table was truncated, or the target was written to";
    }
    if (old_->pages == 0) {
      return "the last run could not be divided among the rows";
    }
    if (old_->total.total().tuples > 8 * old_->tuples_when_built + 10000) {
      return "the source has outgrown the index of its links";
    }
    state_.total = old_->total;
    store_ = std::make_unique<PageStore>(id_, old_->pages);
    if (!gather_clusters()) {
      store_.reset();
      old_entries_.clear();
      return "the changed rows are linked to much of the table";
    }
  } else {
    state_.total = old_->total;
  }
  state_.pages = old_->pages;
  state_.tuples_when_built = old_->tuples_when_built;
  narrowed_ = true;
  return std::nullopt;
}

bool Tracker::gather_clusters() {
  std::vector<Token> tokens;
  std::ranges::transform(changes_.keys, std::back_inserter(tokens), row_token);
  std::vector<std::string> present;
  {
    RowReader reader(source_, source_.all_columns(), filter_by_keys(source_, changes_.keys));
    while (const Row* row = reader.next()) {
      if (!links_.read(*row)) {
        return false;
      }
      std::ranges::copy(links_.tokens(), std::back_inserter(tokens));
      pack_key(present.emplace_back(), source_, *row);
    }
  }
  std::ranges::sort(present);
  // A key that equals a logged one in other bytes, as 1.0 does 1.00, is not known to the clusters.
  if (!std::ranges::includes(changes_.keys, present)) {
    return false;
  }
  std::vector<std::string> gone;
  std::ranges::set_difference(changes_.keys, present, std::back_inserter(gone));

  std::vector<std::string> keys = changes_.keys;
  const std::size_t most = keys.size() + most_rows_by_key(record_.report.tuples);
  for (const Token token : tokens) {
    engine::poll();
    const auto value = old_entries_.contains(token) ? std::nullopt : store_->find(token);
    if (!value) {
      continue;
    }
    const Token name = cluster_token(token, *value);
    const std::string& record = old_entries_[name] = store_->find(name).value_or("");
    const Cluster cluster = read_cluster(record);
    if (keys.size() + cluster.keys.size() > most) {
      return false;
    }
    state_.total.add(cluster.tally, -1);
    std::string pointer;
    pack(pointer, name);
    for (const std::string_view key : cluster.keys) {
      keys.emplace_back(key);
      old_entries_.emplace(row_token(key), pointer);
    }
    for (const Token link : cluster.links) {
      old_entries_.emplace(link, pointer);
    }
  }
  filter_ = filter_by_keys(source_, keys);
  if (run_.options.choice.max_rows > 1) {
    removable_ = filter_;
  } else {
    removable_ = gone.empty() ? RowFilter{} : filter_by_keys(source_, gone);
    builder_->set_changed_keys(std::move(changes_.keys));
  }
  return true;
}

bool Tracker::replace_entries(ClusterBuilder& builder) {
  std::unordered_set<Token> given;
  bool clashes = false;
  const bool fits = builder.finish(state_.total, [&](Token token, std::string_view value) {
    const auto old = old_entries_.extract(token);
    // A row trigger's refresh can read a change that is not logged yet, and so meet another
    // cluster.
    clashes = clashes || !given.insert(token).second || (old.empty() && store_->find(token));
    if (!clashes && (old.empty() || old.mapped() != value)) {
      store_->put(token, value);
    }
  });
  if (!fits || clashes) {
    return false;
  }
  for (const auto& gone : old_entries_) {
    engine::poll();
    store_->put(gone.first, {});
  }
  store_->flush();
  return true;
}

bool Tracker::load_entries(ClusterBuilder& builder) {
  PageLoader loader(id_, builder.entry_bytes());
  const auto add = [&](Token token, std::string_view value) { loader.add(token, value); };
  return builder.finish(state_.total, add) && (state_.pages = loader.finish()) > 0;
}

Tally Tracker::account(const Tally& solved) {
  if (has_nothing_to_do()) {
    return state_.total.total();
  }
  if (!narrowed_) {
    erase_pages(id_);
    state_.total = {};
    state_.tuples_when_built = solved.tuples;
  }
  const ExactTally others = state_.total;
  if (!store_clusters()) {
    state_.pages = 0;
    state_.total = others;
    if (!state_.total.add(solved)) {
      state_.environment = 0;  // The next refresh cannot rely on these sums.
    }
  }
  store_.reset();
  Tally whole = others.total();
  return whole += solved;
}

bool Tracker::store_clusters() {
  // The result is worth having without them.
  try {
    const std::unique_ptr<ClusterBuilder> builder = std::move(builder_);
    return builder && builder->sort() &&
           (narrowed_ ? replace_entries(*builder) : load_entries(*builder));
  } catch (const MemoryLimitExceeded&) {
    notify(WARNING, "the links of \"" + source_.name() + "\" do not fit in ucdb.memory_limit",
           "After any change, ucdb_refresh will do a full run.", "Raise ucdb.memory_limit.");
    return false;
  }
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
