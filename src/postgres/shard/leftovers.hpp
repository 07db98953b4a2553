// Drops a result on its shard once no partition of a target leads to it. A shard that cannot be
// reached, or refuses, fails nothing: a WARNING names the table that stays.
#pragma once

#include <vector>

#include "postgres/shard/partition_tree.hpp"

namespace ucdb::pg {

void drop_on_shard(const RemoteTable& result);

// After a DROP, and before the targets' records are forgotten. Without `drop`, all stay.
void follow_dropped_partitions(const std::vector<Oid>& dropped, bool drop);

}  // namespace ucdb::pg
