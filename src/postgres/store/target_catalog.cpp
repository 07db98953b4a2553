// Rows of ucdb_target_catalog to and from records.
#include "postgres/store/target_catalog.hpp"

#include <algorithm>
#include <array>

#include "postgres/store/tables.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/xact.h"
#include "utils/inval.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"
}

namespace ucdb::pg {
namespace {

using Access = PrivateTable::Access;

constexpr std::array<std::string_view, 9> kind_names{"approximation", "partition", "best_world",
                                                     "samples",       "repaired",  "changes",
                                                     "candidates",    "fused",     "sources"};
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
  applied_column = report_column + 15,  // Missing until a database of 0.1.0 is updated.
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

Oid source_in(const SpiRow& row) {
  return row.is_null(source_column) ? InvalidOid : row.oid(source_column);
}

TargetRecord read_identity(const SpiRow& row, Oid target, Oid source) {
  TargetRecord record{target, source};
  record.kind = static_cast<TargetKind>(std::ranges::find(kind_names, row.text(kind_column)) -
                                        kind_names.begin());
  if (static_cast<std::size_t>(record.kind) == kind_names.size()) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE,
         "unknown kind of target " + quoted_literal(row.text(kind_column)));
  }
  if (!row.is_null(tracker_column)) {
    record.tracker = row.integer(tracker_column);
  }
  if (!row.is_null(fingerprint_column)) {
    record.fingerprint = row.integer(fingerprint_column);
  }
  return record;
}

bool is_temporary(const TargetRecord& record) {
  return pg::is_temporary(record.target) || pg::is_temporary(record.source);
}

struct Found {
  TargetRecord record;
  Oid table;
  ItemPointerData place;
};

std::vector<Found> find_all(const std::vector<PrivateTable::Match>& matches,
                            Snapshot snapshot = nullptr) {
  std::vector<Found> found;
  for (const Oid table : tables_of(Store::target_catalog)) {
    PrivateTable(table, Access::read).scan(matches, snapshot, [&](const SpiRow& row) {
      found.push_back(
          {read_target(row, row.oid(target_column), source_in(row)), table, row.tuple()->t_self});
      return true;
    });
  }
  return found;
}

std::vector<TargetRecord> find_records(const std::vector<PrivateTable::Match>& matches,
                                       Snapshot snapshot = nullptr) {
  std::vector<TargetRecord> records;
  for (Found& found : find_all(matches, snapshot)) {
    records.push_back(std::move(found.record));
  }
  return records;
}

// A record leaves the twin when its temporary source is dropped.
void write(const TargetRecord& record, const Found* old) {
  const Oid table = table_for(Store::target_catalog, is_temporary(record));
  if (old != nullptr && old->table == table) {
    PrivateTable(table, Access::write).update(old->place, values_of(record));
  } else {
    if (old != nullptr) {
      PrivateTable(old->table, Access::write).erase(old->place);
    }
    PrivateTable(table, Access::write).insert(values_of(record));
  }
  advance_command();
}

void forget_vanished(std::vector<Found> candidates, std::vector<std::int64_t>& trackers) {
  // The table of every record just seen must be visible too.
  guarded(AcceptInvalidationMessages);
  guarded(InvalidateCatalogSnapshot);
  for (Found& found : candidates) {
    TargetRecord& record = found.record;
    const bool target_gone = relkind_of(record.target) == '\0';
    const bool source_gone = OidIsValid(record.source) && relkind_of(record.source) == '\0';
    if ((!target_gone && !source_gone) ||
        !PrivateTable(found.table, Access::write).try_lock(found.place)) {
      continue;
    }
    if (record.tracker) {
      trackers.push_back(*record.tracker);
    }
    if (target_gone) {
      PrivateTable(found.table, Access::write).erase(found.place);
      advance_command();
    } else {
      record.source = InvalidOid;
      record.tracker.reset();
      write(record, &found);
    }
  }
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

TargetRecord read_target(const SpiRow& row, Oid target, Oid source) {
  TargetRecord record = read_identity(row, target, source);
  record.has_run = !row.is_null(finished_column);
  if (record.has_run) {
    record.finished_at = row.integer(finished_column);
    record.arguments = read_arguments(row);
    record.report = read_report(row);
  }
  if (row.columns()->natts > applied_column && !row.is_null(applied_column)) {
    record.applied = strings_of(row.datum(applied_column));
  }
  return record;
}

std::vector<SqlValue> values_of(const TargetRecord& record) {
  std::vector<SqlValue> row{record.target,
                            SqlValue(OIDOID, record.source, !OidIsValid(record.source)),
                            kind_names.at(static_cast<std::size_t>(record.kind)),
                            is_temporary(record),
                            record.tracker,
                            record.fingerprint};
  if (record.has_run) {
    row.emplace_back(TIMESTAMPTZOID, Int64GetDatum(record.finished_at));
    append_values(record.arguments, row);
    append_values(record.report, row);
  }
  row.resize(applied_column, SqlValue::null());
  row.push_back(text_array(record.applied));
  return row;
}

std::optional<TargetRecord> find_target(Oid relation) {
  std::vector<TargetRecord> found = find_records({{target_column, relation}});
  return found.empty() ? std::nullopt : std::optional(std::move(found.front()));
}

std::optional<TargetRecord> find_tracked_target(std::int64_t tracker) {
  std::optional<TargetRecord> record;
  const auto search = [&](Oid table) {
    PrivateTable(table, Access::read)
        .scan({{tracker_column, tracker}}, nullptr, [&](const SpiRow& row) {
          record = read_identity(row, row.oid(target_column), source_in(row));
          return false;
        });
    return record.has_value();
  };
  // A temporary target that was tracked under 0.1.0 has a positive tracker.
  if (!search(table_for_tracker(Store::target_catalog, tracker))) {
    search(table_for(Store::target_catalog, true));
  }
  return record;
}

std::vector<TargetRecord> targets_of(Oid source) { return find_records({{source_column, source}}); }

std::vector<TargetRecord> all_targets(Snapshot snapshot) { return find_records({}, snapshot); }

bool target_changed_since_snapshot(Oid relation) {
  if (!IsolationUsesXactSnapshot()) {
    return false;
  }
  std::vector<Found> now = find_all({{target_column, relation}});
  std::vector<Found> then = find_all({{target_column, relation}}, guarded(GetTransactionSnapshot));
  return now.size() != then.size() ||
         (!now.empty() && !ItemPointerEquals(&now.front().place, &then.front().place));
}

void save_target(const TargetRecord& record) {
  std::vector<Found> old;
  do {
    old = find_all({{target_column, record.target}});
  } while (!old.empty() &&
           !PrivateTable(old.front().table, Access::write).try_lock(old.front().place, true));
  write(record, old.empty() ? nullptr : &old.front());
}

void forget_applied_constraint(Oid source, const std::string& name) {
  for (Found& found : find_all({{source_column, source}})) {
    if (std::erase(found.record.applied, name) > 0 &&
        PrivateTable(found.table, Access::write).try_lock(found.place)) {
      write(found.record, &found);
    }
  }
}

std::vector<std::int64_t> forget_vanished_tables() {
  std::vector<std::int64_t> trackers;
  forget_vanished(find_all({}), trackers);
  return trackers;
}

std::vector<std::int64_t> forget_dropped_tables(const std::vector<Oid>& dropped) {
  std::vector<std::int64_t> trackers;
  for (const Oid relation : dropped) {
    forget_vanished(find_all({{target_column, relation}}), trackers);
    forget_vanished(find_all({{source_column, relation}}), trackers);
  }
  return trackers;
}

}  // namespace ucdb::pg
