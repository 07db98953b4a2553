// A partitioned source's tree, where it can be cut into pieces, and a target that mirrors it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "postgres/run/condition.hpp"

namespace ucdb::pg {

// A table on a postgres_fdw server.
struct RemoteTable {
  Oid server = InvalidOid;
  std::string schema;
  std::string name;

  bool operator==(const RemoteTable&) const = default;
};

// Empty unless the relation is a foreign table of postgres_fdw.
std::optional<RemoteTable> remote_table_of(Oid relation);

struct PartitionNode {
  Oid source = InvalidOid;
  std::string bound;  // FOR VALUES ... or DEFAULT. Empty for the root.
  std::string key;    // What follows PARTITION BY. Empty where the target is a plain table.
  std::vector<PartitionNode> children;
  std::optional<std::string> why_whole;  // Set where the partitions must be solved together.

  std::optional<RemoteTable> remote_target;  // Where a shard holds the result.
  PreparedTarget target;

  [[nodiscard]] bool is_divided() const { return !key.empty() && !why_whole; }
};

// Any relation has a tree; one that is not partitioned is a lone root. So is one whose existing
// `target` is not, and a target that is partitioned in another way is refused.
PartitionNode plan_partitions(const Run& run, const Source& source, Oid target);

// The nodes that are solved each on its own, in order of bound.
std::vector<PartitionNode*> pieces_of(PartitionNode& root);

// Creates or alters the root of the target. Where its columns change, its partitions are dropped.
void prepare_root(PartitionNode& root, TargetPlace& place, const TargetLayout& layout);
// Adds and drops the target's partitions until they match, and sets each node's `target`.
void mirror_partitions(PartitionNode& root, const TargetPlace& place);

// The text of a partition's bound, as plan_partitions writes it.
std::string partition_bound(Oid partition);

}  // namespace ucdb::pg
