// What a coordinator and its shards say to each other: a text[] of fields in a fixed order.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "postgres/run/report.hpp"
#include "postgres/store/constraint_catalog.hpp"

namespace ucdb::pg {

// One table to solve, and the table beside it that is to hold the result. Without a source, the
// result is to be dropped.
struct ShardTask {
  std::string schema;
  std::string source;
  std::string target;
};

struct ShardRequest {
  std::int64_t number = 0;  // Comes back in the reply.
  bool refreshing = false;
  RunArguments arguments;
  std::vector<std::pair<std::string, std::string>> settings;
  std::vector<std::string> columns;  // As describe_column() writes them.
  std::vector<StoredConstraint> constraints;
  std::uint64_t digest = 0;  // Definitions::digest on the coordinator.
  std::vector<ShardTask> tasks;
};

struct ShardResult {
  std::string refusal;  // Why the shard would not give the coordinator's answer. Else empty.
  Tally tally;
  std::int64_t tuples_solved = 0;
};

struct ShardReply {
  std::int64_t number = 0;
  std::vector<ShardResult> results;  // By task.
};

using Message = std::vector<std::string>;

Message encode(ShardRequest request);
Message encode(ShardReply reply);
// These refuse a message of another version, or one that is malformed.
ShardRequest decode_request(const Message& message);
ShardReply decode_reply(const Message& message);

}  // namespace ucdb::pg
