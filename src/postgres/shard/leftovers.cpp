#include "postgres/shard/leftovers.hpp"

#include <map>

#include "postgres/shard/exchange.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "shim/hooks.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

struct ForeignPartition {
  RemoteTable result;
  Oid owner;
};

// An event trigger comes too late to read a dropped table's options.
std::map<Oid, ForeignPartition> being_dropped;

}  // namespace

void drop_on_shard(const RemoteTable& result) {
  ShardRequest request;
  request.tasks.push_back({result.schema, "", result.name});
  const bool has_server = guarded(
      [&] { return SearchSysCacheExists1(FOREIGNSERVEROID, ObjectIdGetDatum(result.server)); });
  const std::optional<Failure> failure = has_server ? attempt([&] {
    ask_shards({{result.server, request}});
  })
                                                    : Failure{0, "its foreign server was dropped"};
  if (failure) {
    notify(WARNING, "table " + qualified_name(result.schema, result.name) + " stays on its shard",
           "It could not be dropped: " + failure->message + ".", "Drop it there.");
  }
}

void follow_dropped_partitions(const std::vector<Oid>& dropped, bool drop) {
  for (const Oid table : dropped) {
    const auto partition = being_dropped.extract(table);
    const std::optional<TargetRecord> record =
        partition && drop ? find_target(table) : std::nullopt;
    if (record && record->kind == TargetKind::partition) {
      const RoleScope as_owner(partition.mapped().owner);  // Whose user mapping made it.
      drop_on_shard(partition.mapped().result);
    }
  }
}

UCDB_FUNCTION(ucdb_note_foreign_table) {
  const Oid table = PG_GETARG_OID(0);
  if (const std::optional<RemoteTable> result = remote_table_of(table)) {
    being_dropped.insert_or_assign(table, ForeignPartition{*result, relation_owner(table)});
  }
  PG_RETURN_VOID();
}

}  // namespace ucdb::pg
