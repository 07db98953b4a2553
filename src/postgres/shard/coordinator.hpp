// Has foreign partitions solved on their own servers, all at the same time.
#pragma once

#include <map>
#include <span>

#include "postgres/refresh/piece.hpp"
#include "postgres/shard/partition_tree.hpp"

namespace ucdb::pg {

// Where an existing target's foreign partitions keep their rows, by the source's partition.
std::map<Oid, RemoteTable> remote_targets_of(Oid target);

struct ShardWork {
  Tally tally;
  std::int64_t tuples_solved = 0;
};

// Sets `remote_target` of the pieces that a shard solved. The others are left to the caller, with a
// NOTICE for each foreign one. It all happens in postgres_fdw's own remote transactions.
ShardWork solve_on_shards(const Job& job, const Source& source,
                          std::span<const StoredConstraint> constraints,
                          std::span<PartitionNode* const> pieces, Oid target,
                          const std::map<Oid, RemoteTable>& earlier);

}  // namespace ucdb::pg
