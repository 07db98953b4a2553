// ucdb_approximate and ucdb_refresh: from their arguments, through the pieces, to the report.
#include <algorithm>

#include "postgres/catalog/linked_tables.hpp"
#include "postgres/catalog/relatives.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/run/tuple_writer.hpp"
#include "postgres/shard/coordinator.hpp"
#include "postgres/shard/leftovers.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/result_set.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "utils/timestamp.h"
}

namespace ucdb::pg {
namespace {

RunArguments read_arguments(FunctionCallInfo fcinfo) {
  int at = 2;
  const auto next = [&](const char* name) { return required_argument(fcinfo, at++, name); };
  return {string_of(next("strategy")),     string_of(next("scope")),
          DatumGetInt32(next("max_rows")), DatumGetFloat8(next("min_retained")),
          string_of(next("weights")),      DatumGetBool(next("incremental")),
          string_of(next("estimator")),    string_of(next("on_conflict")),
          DatumGetInt64(next("seed"))};
}

// The cut may have moved since the last run, and only a piece has a tracker.
void untrack_all_but(const std::set<Oid>& pieces, Oid target) {
  for (const Oid table : family_of(target)) {
    if (std::optional<TargetRecord> record = find_target(table);
        record && !pieces.contains(table)) {
      stop_tracking(*record);
    }
  }
}

ShardWork solve_and_publish(Job& job, const Source& source,
                            std::span<const StoredConstraint> stored, TargetPlace& place) {
  PartitionNode root = plan_partitions(job.run, source, place.table);
  const std::vector<PartitionNode*> nodes = pieces_of(root);
  if (job.run.options.arguments.incremental ||
      std::ranges::any_of(nodes, [&](const PartitionNode* node) {
        return node != &root && relkind_of(node->source) == RELKIND_FOREIGN_TABLE;
      })) {
    job.definitions = digest_definitions(source, stored, job.run.constraints);
  }
  const std::map<Oid, RemoteTable> earlier = remote_targets_of(place.table);
  prepare_root(root, place, job.layout);
  ShardWork work = solve_on_shards(job, source, stored, nodes, place.table, earlier);
  mirror_partitions(root, place);
  for (const auto& [partition, result] : earlier) {
    if (std::ranges::count(nodes, std::optional(result), &PartitionNode::remote_target) == 0) {
      drop_on_shard(result, partition, place.table);
    }
  }

  std::vector<Piece> pieces;
  std::set<Oid> targets;
  for (const PartitionNode* node : nodes) {
    if (node->remote_target) {
      continue;
    }
    if (node->why_whole) {
      notify(NOTICE, "the partitions of \"" + relation_name(node->source) +
                         "\" are solved together, on this server: " + *node->why_whole);
    }
    if (node == &root) {
      pieces.emplace_back(job, source, node->target);
    } else {
      pieces.emplace_back(job, Source(node->source, source), node->target);
    }
    targets.insert(node->target.table);
    work.tally += pieces.back().tally();
    work.tuples_solved += pieces.back().tuples_solved();
  }
  Piece::publish(job, root.is_divided() ? place.table : InvalidOid, pieces);
  if (!root.key.empty()) {
    untrack_all_but(targets, place.table);
  }
  return work;
}

Datum run_and_report(FunctionCallInfo fcinfo, TargetPlace place, const RunOptions& options,
                     bool refreshing) {
  const TimestampTz started = GetCurrentTimestamp();
  ResultSet result(fcinfo);
  const AsTargetOwner as_owner(place);
  ProgressReporter progress;
  const OwnWrites own(place);
  if (options.arguments.incremental) {  // Before the source alone is locked.
    lock_linked_tables(place.source);
  }
  std::set<Oid> stopped = stop_writers(place, options);
  const Family family(place.source);
  const Source& source = family.source();
  for (const Source* member : family.sources()) {
    warn_about_constrained_relatives(*member);
  }
  const std::span<const Constraint> constraints = family.constraints();
  const bool numbered = !source.has_certain_key();
  Job job{{options, constraints, progress, numbered, family.size() > 1 ? &family : nullptr},
          approximation_layout(source, numbered),
          {},
          refreshing,
          std::move(stopped)};
  const ShardWork work = solve_and_publish(job, source, family.stored(), place);

  note_applied_constraints(place, family.names_applied());
  TargetRecord record = find_target(place.table).value_or(TargetRecord{});
  record.has_run = true;
  record.finished_at = GetCurrentTimestamp();
  record.arguments = options.arguments;
  record.report = report_of(work.tally, record.finished_at - started);
  save_target(record);
  announce(job.run.news, work.tally, work.tuples_solved, source, constraints, place.name);

  std::vector<SqlValue> row{SqlValue(REGCLASSOID, ObjectIdGetDatum(place.table))};
  append_values(record.report, row);
  result.add(row);
  return ResultSet::done();
}

TargetRecord refreshable(Oid target) {
  const std::string name = "\"" + relation_name(target) + "\"";
  std::optional<TargetRecord> record = find_target(target);
  if (record && record->kind == TargetKind::partition) {
    fail(ERRCODE_WRONG_OBJECT_TYPE, name + " is a partition of a target", {},
         "Refresh the whole target. Partitions that have not changed cost little.");
  }
  if (!record || record->kind != TargetKind::approximation || !record->has_run) {
    fail(ERRCODE_WRONG_OBJECT_TYPE, name + " was not made by ucdb_approximate", {},
         "The view ucdb_approximations lists the tables that can be refreshed.");
  }
  require_maintainer(target);
  if (relkind_of(record->source) == '\0') {
    fail(ERRCODE_UNDEFINED_TABLE, "the source of " + name + " was dropped", {},
         "Run ucdb_approximate on the table that replaces it, with this one as the target.");
  }
  return *std::move(record);
}

}  // namespace

UCDB_FUNCTION(ucdb_approximate) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const RunOptions options(read_arguments(fcinfo));
  const auto name = PG_ARGISNULL(1) ? std::nullopt : std::optional(string_of(PG_GETARG_DATUM(1)));
  return run_and_report(fcinfo, claim_target(relation, TargetKind::approximation, name), options,
                        false);
}

UCDB_FUNCTION(ucdb_refresh) {
  const Oid target = DatumGetObjectId(required_argument(fcinfo, 0, "target"));
  const Oid source = refreshable(target).source;
  if (is_owned(target)) {  // Another role only maintains it, with the rights of its owner.
    require_readable(source);
  }
  TargetPlace place = claim_existing_target(target, source, TargetKind::approximation);
  // The run that this one waited for may have saved other arguments.
  const RunOptions options(refreshable(target).arguments);
  return run_and_report(fcinfo, std::move(place), options, true);
}

}  // namespace ucdb::pg
