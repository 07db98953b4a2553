// Which partitions go to which shard, and what is made of the replies.
#include "postgres/shard/coordinator.hpp"

#include "engine/orset/alternatives.hpp"
#include "postgres/shard/exchange.hpp"
#include "postgres/shard/leftovers.hpp"
#include "postgres/support/settings.hpp"

extern "C" {
#include "foreign/foreign.h"
#include "utils/acl.h"
}

namespace ucdb::pg {
namespace {

struct Shard {
  std::vector<PartitionNode*> pieces;
  std::vector<ShardTask> tasks;
};

// Those that can change an answer. Threads and memory are each shard's own affair.
std::vector<std::pair<std::string, std::string>> shared_settings() {
  const Settings& now = settings();
  return {{"exact_budget", std::to_string(now.exact_budget)},
          {"sample_budget", std::to_string(now.sample_budget)},
          {"sat_budget", std::to_string(now.sat_budget)},
          {"max_combinations", std::to_string(now.max_combinations)},
          {"sampling_error", engine::orset::format_number(now.sampling_error)},
          {"sampling_confidence", engine::orset::format_number(now.sampling_confidence)}};
}

bool renames_a_column(Oid table) {
  return run_pinned(
             "SELECT FROM pg_attribute, pg_options_to_table(attfdwoptions) WHERE attrelid = $1"
             " AND option_name = 'column_name' AND option_value <> attname",
             {table}) > 0;
}

std::optional<std::string> why_not_there(const Job& job, Oid table,
                                         const std::optional<RemoteTable>& remote) {
  if (!remote) {
    return "it is not a table of postgres_fdw";
  }
  if (guarded([&] {
        return object_aclcheck(ForeignServerRelationId, remote->server, GetUserId(), ACL_USAGE);
      }) != ACLCHECK_OK) {
    return "the current role lacks USAGE on server \"" + server_name(remote->server) + "\"";
  }
  if (renames_a_column(table)) {
    return "a column has another name on its shard";
  }
  return job.definitions.blind_spot;
}

void say_solved_here(Oid table, const std::string& reason) {
  notify(NOTICE, "the rows of \"" + relation_name(table) + "\" are read to this server: " + reason);
}

void warn_of(const ShardResult& result, Oid table, Oid server) {
  const std::string where =
      " in \"" + relation_name(table) + "\" on shard \"" + server_name(server) + "\"";
  if (result.tally.conflicts > 0) {
    notify(WARNING, "relaxed " + counted(result.tally.conflicts, "conflict") + where, {},
           "The shard's log names the rows, and so does ucdb_conflicts.");
  }
  if (const auto undecided = static_cast<std::int64_t>(result.tally.summary.undecided)) {
    notify(WARNING,
           "it is undecided whether a consistent world exists for " +
               counted(undecided, "component") + where,
           {}, "Raise ucdb.sat_budget.");
  }
}

}  // namespace

std::map<Oid, RemoteTable> remote_targets_of(Oid target) {
  std::map<Oid, RemoteTable> tables;
  for (const Oid member : OidIsValid(target) ? family_of(target) : std::vector<Oid>()) {
    if (const std::optional<RemoteTable> remote = remote_table_of(member)) {
      tables.emplace(find_target(member).value_or(TargetRecord{}).source, *remote);
    }
  }
  return tables;
}

ShardWork solve_on_shards(const Job& job, const Source& source,
                          std::span<const StoredConstraint> constraints,
                          std::span<PartitionNode* const> pieces, Oid target,
                          const std::map<Oid, RemoteTable>& earlier) {
  std::map<Oid, Shard> shards;
  for (PartitionNode* piece : pieces) {
    if (piece->source == source.oid() || relkind_of(piece->source) != RELKIND_FOREIGN_TABLE) {
      continue;
    }
    const std::optional<RemoteTable> remote = remote_table_of(piece->source);
    if (const auto reason = why_not_there(job, piece->source, remote); reason || !remote) {
      say_solved_here(piece->source, reason.value_or(""));
      continue;
    }
    const auto old = earlier.find(piece->source);
    Shard& shard = shards[remote->server];
    shard.pieces.push_back(piece);
    shard.tasks.push_back(
        {remote->schema, remote->name,
         old != earlier.end() ? old->second.name : new_target_name(remote->name, target)});
  }
  if (shards.empty()) {
    return {};
  }

  ShardRequest request{0, job.refreshing, job.run.options.arguments, shared_settings()};
  for (const SourceColumn& column : source.columns()) {
    request.columns.push_back(describe_column(column));
  }
  request.constraints.assign(constraints.begin(), constraints.end());
  request.digest = job.definitions.digest;
  std::map<Oid, ShardRequest> requests;
  for (const auto& [server, shard] : shards) {
    request.tasks = shard.tasks;
    requests[server] = request;
  }
  job.run.progress.announce("waiting for " + counted(std::ssize(shards), "shard"));

  ShardWork work;
  for (const auto& [server, results] : ask_shards(requests)) {
    const Shard& shard = shards[server];
    for (std::size_t at = 0; at < results.size(); ++at) {
      PartitionNode& piece = *shard.pieces[at];
      if (!results[at].refusal.empty()) {
        say_solved_here(piece.source,
                        "on shard \"" + server_name(server) + "\", " + results[at].refusal);
        continue;
      }
      piece.remote_target = {server, shard.tasks[at].schema, shard.tasks[at].target};
      work.tally += results[at].tally;
      work.tuples_solved += results[at].tuples_solved;
      warn_of(results[at], piece.source, server);
    }
  }
  return work;
}

}  // namespace ucdb::pg
