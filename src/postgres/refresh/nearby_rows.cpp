// The target's record, its clusters and the change log are all read under the source's snapshot.
#include "postgres/refresh/nearby_rows.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "postgres/refresh/cluster_search.hpp"
#include "postgres/refresh/packed_key.hpp"
#include "postgres/refresh/tracker_state.hpp"
#include "postgres/store/change_log.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/subtransaction.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "funcapi.h"
#include "utils/fmgroids.h"
}

namespace ucdb::pg {
namespace {

using Keys = std::vector<std::string>;

bool may_have_clusters(const TargetRecord& record) {
  return record.kind == TargetKind::approximation && record.has_run && record.arguments.incremental;
}

std::optional<Keys> keys_passing(const Source& source, const RowFilter& filter, std::size_t most) {
  Keys keys;
  RowReader reader(source, source.key(), filter);
  while (const Row* row = reader.next()) {
    if (keys.size() == most) {
      return std::nullopt;
    }
    pack_key(keys.emplace_back(), source, *row);
  }
  return keys;
}

class NearbySearch {
 public:
  NearbySearch(const Family& family, engine::OnConflict on_conflict, const Keys& wanted,
               const std::vector<TargetRecord>& records)
      : family_(family),
        on_conflict_(on_conflict),
        wanted_(wanted),
        records_(records),
        definitions_(digest_definitions(family.source(), family.stored(), family.constraints())),
        environment_(environment_stamp(family.constraints())) {}

  std::optional<Keys> through(const TargetRecord& record) {
    keys_.clear();
    if (definitions_.blind_spot || !add_tree(record)) {
      return std::nullopt;
    }
    engine::sort_unique(keys_);
    const auto is_found = [&](const auto& key) { return std::ranges::binary_search(keys_, key); };
    return std::ranges::all_of(wanted_, is_found) ? std::optional(keys_) : std::nullopt;
  }

 private:
  // Partitions that were solved apart have a tracker each.
  bool add_tree(const TargetRecord& record) {
    const Source& root = family_.source();
    if (record.is_tracked()) {
      return record.source == root.oid() ? add_piece(record, root)
                                         : add_piece(record, Source(record.source, root));
    }
    if (relkind_of(record.source) != RELKIND_PARTITIONED_TABLE) {
      return false;
    }
    const std::vector<Oid> targets = children_of(record.target);
    return std::ranges::all_of(children_of(record.source), [&](Oid partition) {
      const auto child = std::ranges::find_if(records_, [&](const TargetRecord& one) {
        return one.source == partition && std::ranges::count(targets, one.target) > 0;
      });
      return child != records_.end() && add_tree(*child);
    });
  }

  [[nodiscard]] bool vouches_for(const TargetRecord& record, const Source& source,
                                 const TrackerState& state) const {
    const Tally total = state.total.total();
    return state.pages > 0 && total.summary.undecided == 0 &&
           (total.conflicts == 0 || on_conflict_ == engine::OnConflict::relax) &&
           has_source_triggers(record) &&
           record.fingerprint == fingerprint_of(definitions_, record.arguments, source) &&
           state.source_stamp == source_stamp(source, record.tracker.value_or(0)) &&
           state.environment == environment_ && !was_emptied_by_commit(source, state);
  }

  bool add_piece(const TargetRecord& record, const Source& source) {
    const std::int64_t tracker = record.tracker.value_or(0);
    const std::optional<TrackerState> state = read_state(tracker, source.snapshot());
    if (!state || !vouches_for(record, source, *state)) {
      return false;
    }
    const std::size_t most = most_rows_by_key(record.report.tuples);
    const Changes changes = read_changes(tracker, source.snapshot(), most);
    Links links(source, family_.constraints());
    PageStore store(tracker, state->pages, source.snapshot());
    ClusterSearch search(store, most);
    for (const std::string& key : wanted_) {
      search.add_row(key);
    }
    Keys gone;
    if (changes.everything || !search.add_changed(source, links, changes.keys, gone) ||
        !search.gather({})) {
      return false;
    }
    std::ranges::copy(search.keys(), std::back_inserter(keys_));
    return true;
  }

  const Family& family_;
  engine::OnConflict on_conflict_;
  const Keys& wanted_;
  const std::vector<TargetRecord>& records_;
  Definitions definitions_;
  std::uint64_t environment_;
  Keys keys_;
};

// Raises an error if the text is no value of the key's types.
void parse_key(const Source& source, std::string_view text, Datum* values, bool* nulls) {
  const std::vector<ColumnId>& key = source.key();
  char* written = palloc_string(text);
  guarded([&] {
    TupleDesc columns = CreateTemplateTupleDesc(static_cast<int>(key.size()));
    for (std::size_t at = 0; at < key.size(); ++at) {
      TupleDescInitEntry(columns, static_cast<AttrNumber>(at + 1), nullptr,
                         source.columns()[key[at]].declared_type, -1, 0);
    }
    if (key.size() == 1) {
      heap_deform_tuple(BuildTupleFromCStrings(TupleDescGetAttInMetadata(columns), &written),
                        columns, values, nulls);
      return;
    }
    HeapTupleHeader row = DatumGetHeapTupleHeader(
        OidInputFunctionCall(F_RECORD_IN, written, RECORDOID, BlessTupleDesc(columns)->tdtypmod));
    for (std::size_t at = 0; at < key.size(); ++at) {
      values[at] = GetAttributeByNum(row, static_cast<AttrNumber>(at + 1), &nulls[at]);
    }
  });
}

}  // namespace

std::optional<RowFilter> nearby_rows(const Family& family, engine::OnConflict on_conflict,
                                     const WantedRows& wanted) {
  const Source& source = family.source();
  const std::vector<TargetRecord> targets = targets_of(source.oid());
  const auto tracked = std::ranges::find_if(targets, may_have_clusters);
  if (family.size() > 1 || tracked == targets.end() || !has_listable_key(source) ||
      RunUnderWay::any() || is_being_written(source.oid())) {
    return std::nullopt;
  }
  const std::optional<RowFilter> filter = wanted(source);
  const std::optional<Keys> asked =
      filter ? keys_passing(source, *filter, most_rows_by_key(tracked->report.tuples))
             : std::nullopt;
  if (!asked) {
    return std::nullopt;
  }
  const std::vector<TargetRecord> records = all_targets(source.snapshot());
  NearbySearch search(family, on_conflict, *asked, records);
  for (const TargetRecord& record : records) {
    if (record.source == source.oid() && may_have_clusters(record)) {
      if (const std::optional<Keys> keys = search.through(record)) {
        return filter_by_keys(source, *keys);
      }
    }
  }
  return std::nullopt;
}

std::optional<RowFilter> filter_by_row_key(const Source& source, std::string_view key) {
  const std::size_t width = source.key().size();
  std::vector<Datum> values(width);
  const auto nulls = std::make_unique<bool[]>(width);
  std::string packed;
  const std::optional<Failure> failure = attempt([&] {
    parse_key(source, key, values.data(), nulls.get());
    for (std::size_t at = 0; at < width && !nulls[at]; ++at) {
      const ColumnType& type = source.columns()[source.key()[at]].type;
      pack_value(packed, values[at], type.value_length, type.value_by_value);
    }
  });
  if (failure || std::count(nulls.get(), nulls.get() + width, true) > 0) {
    return std::nullopt;
  }
  return filter_by_keys(source, {&packed, 1});
}

}  // namespace ucdb::pg
