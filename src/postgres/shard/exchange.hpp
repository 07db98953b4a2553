// Sends one request to each shard through postgres_fdw, and waits for all the replies.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "postgres/shard/message.hpp"

namespace ucdb::pg {

// Both are by foreign server. Any error names the shard that it came from.
std::map<Oid, std::vector<ShardResult>> ask_shards(const std::map<Oid, ShardRequest>& requests);

std::string server_name(Oid server);

}  // namespace ucdb::pg
