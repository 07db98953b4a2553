// Rows of ucdb_target_catalog to and from records.
#include "postgres/store/target_catalog.hpp"

#include <algorithm>
#include <array>

#include "postgres/support/guard.hpp"
#include "postgres/support/private_table.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/xact.h"
#include "catalog/pg_class.h"
#include "utils/inval.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"
}

namespace ucdb::pg {
namespace {

constexpr const char* catalog_name = "ucdb_target_catalog";
constexpr std::array<std::string_view, 4> kind_names{"approximation", "partition", "best_world",
                                                     "samples"};
enum Column {
  target_column,
  source_column,
  kind_column,
  temporary_column,
  tracker_column,
  fingerprint_column,
  finished_column,
  arguments_column,
  report_column = arguments_column + 9,
};

RunArguments read_arguments(const SpiRow& row) {
  int at = arguments_column;
  return {row.text(at++),   row.text(at++), static_cast<std::int32_t>(row.integer(at++)),
          row.float8(at++), row.text(at++), row.boolean(at++),
          row.text(at++),   row.text(at++), row.integer(at++)};
}

Report read_report(const SpiRow& row) {
  Report report;
  int at = report_column;
  for (std::int64_t* count : {&report.tuples, &report.rows_written, &report.components,
                              &report.values_dropped, &report.conflicts}) {
    *count = row.integer(at++);
  }
  report.elapsed_microseconds = DatumGetIntervalP(row.datum(at++))->time;
  report.method = row.text(at++);
  report.log_consistent_mass = row.float8(at++);
  if (!row.is_null(at)) {
    report.log_mass_error = row.float8(at);
  }
  for (double* figure : {&report.consistent_mass, &report.gamma, &report.consistent_retained,
                         &report.inconsistent_retained, &report.quality, &report.mean_quality}) {
    *figure = row.float8(++at);
  }
  return report;
}

TargetRecord read_identity(const SpiRow& row) {
  TargetRecord record;
  record.target = row.oid(target_column);
  record.source = row.is_null(source_column) ? InvalidOid : row.oid(source_column);
  record.kind = static_cast<TargetKind>(std::ranges::find(kind_names, row.text(kind_column)) -
                                        kind_names.begin());
  if (!row.is_null(tracker_column)) {
    record.tracker = row.integer(tracker_column);
  }
  if (!row.is_null(fingerprint_column)) {
    record.fingerprint = row.integer(fingerprint_column);
  }
  return record;
}

TargetRecord read_record(const SpiRow& row) {
  TargetRecord record = read_identity(row);
  record.has_run = !row.is_null(finished_column);
  if (record.has_run) {
    record.finished_at = row.integer(finished_column);
    record.arguments = read_arguments(row);
    record.report = read_report(row);
  }
  return record;
}

std::vector<SqlValue> values_of(const TargetRecord& record) {
  std::vector<SqlValue> row{record.target,
                            SqlValue(OIDOID, record.source, !OidIsValid(record.source)),
                            kind_names.at(static_cast<std::size_t>(record.kind)),
                            is_temporary(record.target) || is_temporary(record.source),
                            record.tracker,
                            record.fingerprint};
  if (record.has_run) {
    row.emplace_back(record.finished_at);
    append_values(record.arguments, row);
    append_values(record.report, row);
  }
  return row;
}

struct Found {
  TargetRecord record;
  ItemPointerData place;
};

std::vector<Found> find_all(const PrivateTable& catalog,
                            const std::vector<PrivateTable::Match>& matches,
                            Snapshot snapshot = nullptr) {
  std::vector<Found> found;
  catalog.scan(matches, snapshot, [&](const SpiRow& row) {
    found.push_back({read_record(row), row.tuple()->t_self});
    return true;
  });
  return found;
}

// Changes to an ordinary table send no invalidation, so the catalog snapshot may be old.
std::vector<Found> find_latest(const PrivateTable& catalog,
                               const std::vector<PrivateTable::Match>& matches) {
  guarded(InvalidateCatalogSnapshot);
  return find_all(catalog, matches);
}

std::vector<TargetRecord> find_records(const std::vector<PrivateTable::Match>& matches) {
  const PrivateTable catalog(catalog_name, PrivateTable::Access::read);
  std::vector<TargetRecord> records;
  for (Found& found : find_latest(catalog, matches)) {
    records.push_back(std::move(found.record));
  }
  return records;
}

}  // namespace

void append_values(const RunArguments& arguments, std::vector<SqlValue>& row) {
  row.insert(row.end(), {arguments.strategy, arguments.scope, arguments.max_rows,
                         arguments.min_retained, arguments.weights, arguments.incremental,
                         arguments.estimator, arguments.on_conflict, arguments.seed});
}

void append_values(const Report& report, std::vector<SqlValue>& row) {
  auto* elapsed = static_cast<Interval*>(guarded([] { return palloc0(sizeof(Interval)); }));
  elapsed->time = report.elapsed_microseconds;
  row.insert(row.end(),
             {report.tuples, report.rows_written, report.components, report.values_dropped,
              report.conflicts, SqlValue(INTERVALOID, IntervalPGetDatum(elapsed)), report.method,
              report.log_consistent_mass, report.log_mass_error, report.consistent_mass,
              report.gamma, report.consistent_retained, report.inconsistent_retained,
              report.quality, report.mean_quality});
}

std::optional<TargetRecord> find_target(Oid relation) {
  std::vector<TargetRecord> found = find_records({{target_column, relation}});
  return found.empty() ? std::nullopt : std::optional(std::move(found.front()));
}

std::optional<TargetRecord> find_tracked_target(std::int64_t tracker) {
  const PrivateTable catalog(catalog_name, PrivateTable::Access::read);
  guarded(InvalidateCatalogSnapshot);
  std::optional<TargetRecord> record;
  catalog.scan({{tracker_column, tracker}}, nullptr, [&](const SpiRow& row) {
    record = read_identity(row);
    return false;
  });
  return record;
}

std::vector<TargetRecord> targets_of(Oid source) { return find_records({{source_column, source}}); }

std::vector<TargetRecord> all_targets() { return find_records({}); }

bool target_changed_since_snapshot(Oid relation) {
  if (!IsolationUsesXactSnapshot()) {
    return false;
  }
  const PrivateTable catalog(catalog_name, PrivateTable::Access::read);
  std::vector<Found> now = find_latest(catalog, {{target_column, relation}});
  std::vector<Found> then =
      find_all(catalog, {{target_column, relation}}, guarded(GetTransactionSnapshot));
  return now.size() != then.size() ||
         (!now.empty() && !ItemPointerEquals(&now.front().place, &then.front().place));
}

void save_target(const TargetRecord& record) {
  const PrivateTable catalog(catalog_name, PrivateTable::Access::write);
  const std::vector<Found> old = find_latest(catalog, {{target_column, record.target}});
  if (old.empty()) {
    catalog.insert(values_of(record));
  } else {
    catalog.update(old.front().place, values_of(record));
  }
  advance_command();
}

std::vector<std::int64_t> forget_vanished_tables() {
  const PrivateTable catalog(catalog_name, PrivateTable::Access::write);
  std::vector<Found> all = find_latest(catalog, {});
  // The table of every record just seen must be visible too.
  guarded(AcceptInvalidationMessages);
  guarded(InvalidateCatalogSnapshot);

  std::vector<std::int64_t> trackers;
  for (auto& [record, place] : all) {
    const bool target_gone = relkind_of(record.target) == '\0';
    const bool source_gone = OidIsValid(record.source) && relkind_of(record.source) == '\0';
    if ((!target_gone && !source_gone) || !catalog.try_lock(place)) {
      continue;
    }
    if (record.tracker) {
      trackers.push_back(*record.tracker);
    }
    if (target_gone) {
      catalog.erase(place);
    } else {
      record.source = InvalidOid;
      record.tracker.reset();
      catalog.update(place, values_of(record));
    }
  }
  advance_command();
  return trackers;
}

}  // namespace ucdb::pg
