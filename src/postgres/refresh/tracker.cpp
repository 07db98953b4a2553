#include "postgres/refresh/tracker.hpp"

#include <algorithm>
#include <unordered_set>

#include "postgres/refresh/cluster_search.hpp"
#include "postgres/refresh/packed_key.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/memory_limit.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

bool anything_committed_since(Snapshot then) {
  const Snapshot now = guarded(GetLatestSnapshot);
  return now->xmax != then->xmax || now->xcnt != then->xcnt;
}

}  // namespace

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
  if (definitions_changed_ && run_.family != nullptr) {
    return "constraints link it to other tables, and a row or a definition of that family changed";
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
  ClusterSearch search(*store_, most_rows_by_key(record_.report.tuples));
  std::vector<std::string> gone;
  const auto retire = [this](Token name, std::string_view record, const Cluster& cluster) {
    state_.total.add(cluster.tally, -1);
    old_entries_.emplace(name, record);
    std::string pointer;
    pack(pointer, name);
    for (const std::string_view key : cluster.keys) {
      old_entries_.emplace(row_token(key), pointer);
    }
    for (const Token link : cluster.links) {
      old_entries_.emplace(link, pointer);
    }
  };
  if (!search.add_changed(source_, links_, changes_.keys, gone) || !search.gather(retire)) {
    return false;
  }
  filter_ = filter_by_keys(source_, search.keys());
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

}  // namespace ucdb::pg
