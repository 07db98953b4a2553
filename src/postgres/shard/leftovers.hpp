// Drops a result on its shard once no partition of a target leads to it. A shard that cannot be
// reached, or refuses, fails nothing: a WARNING names the table that stays.
#pragma once

#include <vector>

#include "postgres/shard/partition_tree.hpp"

namespace ucdb::pg {

// The name on a shard of the result for its table `source`.
std::string new_target_name(const std::string& source, Oid target);

void drop_on_shard(const RemoteTable& result, Oid source, Oid target);

// After a DROP, and before the targets' records are forgotten. Without `drop`, all stay.
void follow_dropped_partitions(const std::vector<Oid>& dropped, bool drop);

}  // namespace ucdb::pg
