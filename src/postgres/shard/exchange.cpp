// Temporary foreign tables lead to each shard's view ucdb_shard_work. One UNION ALL over them runs
// as an asynchronous Append, so the shards work at the same time.
#include "postgres/shard/exchange.hpp"

#include "postgres/support/arrays.hpp"
#include "postgres/support/generated_sql.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/spi.hpp"

extern "C" {
#include "foreign/foreign.h"
}

namespace ucdb::pg {
namespace {

void name_shard(const PostgresError& error, const std::string& name) {
  ErrorData* data = error.data();
  const std::string message = "shard \"" + name + "\": " + data->message;
  void* copy = MemoryContextAllocExtended(GetMemoryChunkContext(data), message.size() + 1,
                                          MCXT_ALLOC_NO_OOM | MCXT_ALLOC_ZERO);
  if (copy != nullptr) {
    message.copy(static_cast<char*>(copy), message.size());
    data->message = static_cast<char*>(copy);
  }
}

// A run as the target's owner is a restricted operation, which may make no temporary table lest it
// shadow something. These are gone before anything else runs, and none of the owner's code runs
// here.
void create_temporary(const std::string& statement) {
  Oid role = InvalidOid;
  int flags = 0;
  GetUserIdAndSecContext(&role, &flags);
  std::optional<RoleScope> restores;
  if (InSecurityRestrictedOperation()) {
    restores.emplace(role);
    SetUserIdAndSecContext(role,
                           (flags & ~SECURITY_RESTRICTED_OPERATION) | SECURITY_LOCAL_USERID_CHANGE);
  }
  run_statement(statement);
}

class Exchange {
 public:
  void send(Oid server, ShardRequest request) {
    request.number = std::ssize(names_);
    const std::string& name = names_.emplace_back(server_name(server));
    try {
      const std::string work =
          foreign_table(name, "message pg_catalog.text[]", find_extension(name), "ucdb_shard_work");
      run_pinned("INSERT INTO " + work + " VALUES ($1)", {text_array(encode(request))});
      // The condition is always true. It comes back in an error's context, and tells whose it is.
      query_ += query_.empty() ? "" : " UNION ALL ";
      query_ += "SELECT message FROM " + work + " WHERE message <> '" + mark(request.number) + "'";
    } catch (const PostgresError& error) {
      if (error.data()->sqlerrcode != ERRCODE_QUERY_CANCELED) {
        name_shard(error, name);
      }
      throw;
    }
  }

  std::map<std::int64_t, ShardReply> receive() {
    std::map<std::int64_t, ShardReply> replies;
    try {
      const PinnedPath settings;
      for (const SpiRow& row : spi_.execute(query_)) {
        ShardReply reply = decode_reply(strings_of(row.datum(0)));
        replies[reply.number] = std::move(reply);
      }
    } catch (const PostgresError& error) {
      const std::string_view context =
          error.data()->context != nullptr ? error.data()->context : "";
      // A later line of the context quotes the whole query.
      const std::string_view remote = context.substr(0, context.find(query_));
      for (std::int64_t number = 0; number < std::ssize(names_); ++number) {
        if (remote.find(mark(number)) != std::string_view::npos) {
          name_shard(error, names_[number]);
        }
      }
      throw;
    }
    run_statement("DROP FOREIGN TABLE " + tables_);
    return replies;
  }

 private:
  static std::string mark(std::int64_t number) { return "{shard_" + std::to_string(number) + "}"; }

  std::string foreign_table(const std::string& server, const std::string& columns,
                            const std::string& schema, const std::string& name) {
    std::string table = "pg_temp.ucdb_shard_" + std::to_string(names_.size()) + "_" + name;
    create_temporary("CREATE FOREIGN TABLE " + table + " (" + columns + ") SERVER " +
                     quoted_identifier(server) + " OPTIONS (schema_name " + quoted_literal(schema) +
                     ", table_name '" + name +
                     "', async_capable 'true', updatable 'true', use_remote_estimate 'false')");
    tables_ += (tables_.empty() ? "" : ", ") + table;
    return table;
  }

  // Returns its schema.
  std::string find_extension(const std::string& server) {
    const std::string extensions =
        foreign_table(server, "extname pg_catalog.name, extnamespace pg_catalog.oid", "pg_catalog",
                      "pg_extension");
    const std::string schemas = foreign_table(server, "oid pg_catalog.oid, nspname pg_catalog.name",
                                              "pg_catalog", "pg_namespace");
    const PinnedPath settings;
    const std::vector<SpiRow> found =
        spi_.execute("SELECT nspname FROM " + schemas + " WHERE oid = (SELECT extnamespace FROM " +
                     extensions + " WHERE extname = 'ucdb')");
    if (found.empty()) {
      fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
           "shard \"" + server + "\" does not have the extension ucdb", {},
           "Run CREATE EXTENSION ucdb in its database.");
    }
    return found.front().text(0);
  }

  Spi spi_;
  std::vector<std::string> names_;
  std::string tables_;
  std::string query_;
};

}  // namespace

std::string server_name(Oid server) {
  return guarded([&] { return GetForeignServer(server)->servername; });
}

std::map<Oid, std::vector<ShardResult>> ask_shards(const std::map<Oid, ShardRequest>& requests) {
  const SettingsScope settings;
  settings.set("enable_async_append", "on");
  Exchange exchange;
  for (const auto& [server, request] : requests) {
    exchange.send(server, request);
  }
  std::map<std::int64_t, ShardReply> replies = exchange.receive();
  std::map<Oid, std::vector<ShardResult>> results;
  for (const auto& [server, request] : requests) {
    std::vector<ShardResult>& given = replies[std::ssize(results)].results;
    if (given.size() != request.tasks.size()) {
      fail(ERRCODE_PROTOCOL_VIOLATION,
           "shard \"" + server_name(server) + "\" did not answer for all its partitions");
    }
    results[server] = std::move(given);
  }
  return results;
}

}  // namespace ucdb::pg
