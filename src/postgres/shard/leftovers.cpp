#include "postgres/shard/leftovers.hpp"

#include <array>
#include <map>

#include "postgres/shard/exchange.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "access/xlog.h"
#include "catalog/partition.h"
#include "commands/defrem.h"
#include "shim/hooks.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

struct ForeignPartition {
  RemoteTable result;
  Oid owner;
  Oid target;
};

// An event trigger comes too late to read a dropped table's options.
std::map<Oid, ForeignPartition> being_dropped;

}  // namespace

// Several coordinators and targets may use one table of a shard.
std::string new_target_name(const std::string& source, Oid target) {
  const std::uint64_t owner =
      Digest().add(GetSystemIdentifier()).add(MyDatabaseId).add(target).add(source).value();
  std::array<char, 32> label{};
  pg_snprintf(label.data(), label.size(), "approx_%012llx",
              static_cast<unsigned long long>(owner >> 16U));
  return guarded([&] { return makeObjectName(source.c_str(), nullptr, label.data()); });
}

void drop_on_shard(const RemoteTable& result, Oid source, Oid target) {
  ShardRequest request;
  request.tasks.push_back({result.schema, "", result.name});
  const bool has_server = guarded(
      [&] { return SearchSysCacheExists1(FOREIGNSERVEROID, ObjectIdGetDatum(result.server)); });
  std::optional<Failure> failure;
  const std::optional<RemoteTable> remote = remote_table_of(source);  // For a name that was cut.
  if (result.name !=
          new_target_name(result.name.substr(0, result.name.rfind("_approx_")), target) &&
      (!remote || result.name != new_target_name(remote->name, target))) {
    failure = {0, "it was made for another copy of the target, which may still read it"};
  } else {
    failure = has_server ? attempt([&] {
      ask_shards({{result.server, request}});
    })
                         : Failure{0, "its foreign server was dropped"};
  }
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
      drop_on_shard(partition.mapped().result, record->source, partition.mapped().target);
    }
  }
}

UCDB_FUNCTION(ucdb_note_foreign_table) {
  const Oid table = PG_GETARG_OID(0);
  if (const std::optional<RemoteTable> result = remote_table_of(table)) {
    const List* ancestors = guarded([&] { return get_partition_ancestors(table); });
    being_dropped.insert_or_assign(
        table, ForeignPartition{*result, relation_owner(table),
                                ancestors != NIL ? llast_oid(ancestors) : table});
  }
  PG_RETURN_VOID();
}

}  // namespace ucdb::pg
