// A shard's side. postgres_fdw can only read and write relations, so the view ucdb_shard_work
// stands for a call: an INSERT hands over the request, and the SELECT that follows does the work.
// Both run as the mapped user, who can do nothing here that ucdb_approximate would not let them do.
#include <algorithm>

#include "postgres/refresh/piece.hpp"
#include "postgres/run/tuple_writer.hpp"
#include "postgres/shard/message.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/result_set.hpp"
#include "postgres/support/subtransaction.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "commands/trigger.h"
#include "nodes/makefuncs.h"
#include "storage/proc.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

// Only the role that handed a request over may run it, and only in the same transaction.
struct HandedOver {
  Message message;
  Oid role = InvalidOid;
  LocalTransactionId transaction = InvalidLocalTransactionId;
};
HandedOver handed_over;

std::optional<std::string> bind_alike(const ShardRequest& request, Source& source,
                                      std::vector<Constraint>& constraints,
                                      Definitions& definitions) {
  std::vector<std::string> columns;
  std::ranges::transform(source.columns(), std::back_inserter(columns), describe_column);
  std::vector<ColumnId> order;
  for (const std::string& column : request.columns) {
    order.push_back(std::ranges::find(columns, column) - columns.begin());
    if (order.back() == columns.size()) {
      return "a column has another name or type";
    }
  }
  source.put_first(order);
  if (const std::optional<Failure> error = attempt([&] {
        constraints = bind_constraints(source, request.constraints);
        source.take_snapshot();
        definitions = digest_definitions(source, request.constraints, constraints);
      })) {
    return "a constraint cannot be used: " + error->message;
  }
  if (definitions.digest != request.digest) {
    return "a table or function that the constraints use is different";
  }
  return definitions.blind_spot;
}

// Unless it is the result for `source`. The coordinator keeps the name of its result when the table
// behind a partition is replaced.
void drop_result(const ShardTask& task, Oid source) {
  const Oid table = guarded([&] {
    return get_relname_relid(task.target.c_str(), get_namespace_oid(task.schema.c_str(), true));
  });
  const std::optional<TargetRecord> record = OidIsValid(table) ? find_target(table) : std::nullopt;
  if (record && record->kind == TargetKind::partition &&
      (record->source != source || !OidIsValid(source)) && is_owned(table) &&
      !guarded([&] { return get_rel_relispartition(table); })) {
    run_statement("DROP TABLE " + qualified_relation_name(table));
  }
}

ShardResult solve_task(const ShardRequest& request, const ShardTask& task) {
  if (task.source.empty()) {
    drop_result(task, InvalidOid);
    return {};
  }
  const RunOptions options(request.arguments);
  char* schema = palloc_string(task.schema);
  char* name = palloc_string(task.source);
  const Oid table =
      guarded([&] { return RangeVarGetRelid(makeRangeVar(schema, name, -1), NoLock, false); });
  drop_result(task, table);
  TargetPlace place =
      claim_target(table, TargetKind::partition, qualified_name(task.schema, task.target));
  if (OidIsValid(place.table) && guarded([&] { return get_rel_relispartition(place.table); })) {
    fail(ERRCODE_DUPLICATE_TABLE, "\"" + place.name + "\" is a partition of another target");
  }
  const AsTargetOwner as_owner(place);
  const OwnWrites own(place);
  std::set<Oid> stopped = stop_writers(place, options);
  Source source(table, {.allow_certain = true});
  std::vector<Constraint> constraints;
  Definitions definitions;
  if (const auto refusal = bind_alike(request, source, constraints, definitions)) {
    return {*refusal};
  }
  ProgressReporter progress;
  const Job job{{options, constraints, progress, true},
                approximation_layout(source, true),
                definitions,
                request.refreshing,
                std::move(stopped)};
  Piece piece(job, source, prepare_target(place, job.layout));
  Piece::publish(job, InvalidOid, {&piece, 1});
  return {{}, piece.tally(), piece.tuples_solved()};
}

}  // namespace

UCDB_FUNCTION(ucdb_shard_accept) {
  const auto* event = reinterpret_cast<TriggerData*>(fcinfo->context);
  if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_INSTEAD(event->tg_event) ||
      event->tg_relation->rd_att->natts != 1 ||
      TupleDescAttr(event->tg_relation->rd_att, 0)->atttypid != TEXTARRAYOID) {
    fail(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED, "not called for the view ucdb_shard_work");
  }
  const SpiRow row(event->tg_trigtuple, event->tg_relation->rd_att);
  handed_over = {row.is_null(0) ? Message() : strings_of(row.datum(0)), GetUserId(),
                 local_transaction_id()};
  return PointerGetDatum(event->tg_trigtuple);
}

UCDB_FUNCTION(ucdb_shard_solve) {
  ResultSet rows(fcinfo);
  const HandedOver taken = std::exchange(handed_over, {});
  if (taken.role != GetUserId() || taken.transaction != local_transaction_id()) {
    return ResultSet::done();
  }
  const ShardRequest request = decode_request(taken.message);
  const SettingsScope settings;
  for (const auto& [name, value] : request.settings) {
    settings.set(("ucdb." + name).c_str(), value.c_str());
  }
  // postgres_fdw would print them to the coordinator's log.
  settings.set("client_min_messages", "error");
  ShardReply reply{request.number};
  for (const ShardTask& task : request.tasks) {
    reply.results.push_back(solve_task(request, task));
  }
  rows.add({text_array(encode(reply))});
  return ResultSet::done();
}

}  // namespace ucdb::pg
