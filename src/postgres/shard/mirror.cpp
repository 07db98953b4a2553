// The DDL that keeps a target partitioned as its source is. A partition that still fits is kept.
#include <algorithm>
#include <map>

#include "postgres/shard/partition_tree.hpp"
#include "postgres/support/privileges.hpp"

extern "C" {
#include "commands/defrem.h"
#include "foreign/foreign.h"
}

namespace ucdb::pg {
namespace {

constexpr std::string_view default_bound = "DEFAULT";

char relkind_wanted(const PartitionNode& node) {
  if (node.remote_target) {
    return RELKIND_FOREIGN_TABLE;
  }
  return node.key.empty() ? RELKIND_RELATION : RELKIND_PARTITIONED_TABLE;
}

std::string table_phrase(char relkind) {
  return relkind == RELKIND_FOREIGN_TABLE ? "FOREIGN TABLE " : "TABLE ";
}

std::string partition_clause(const PartitionNode& node) {
  return node.key.empty() ? "" : " PARTITION BY " + node.key;
}

TargetRecord require_our_partition(Oid table) {
  std::optional<TargetRecord> record = find_target(table);
  if (!record || record->kind != TargetKind::partition) {
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
         "the target has a partition, \"" + relation_name(table) + "\", that ucdb did not make",
         "It is not overwritten.", "Detach it.");
  }
  return *std::move(record);
}

void drop_partition(Oid table) {
  std::ranges::for_each(family_of(table), require_our_partition);
  run_statement("DROP " + table_phrase(relkind_of(table)) + qualified_relation_name(table));
}

std::string new_partition_name(const PartitionNode& node, const TargetPlace& root) {
  const std::string source = relation_name(node.source);
  return guarded([&] {
    char* name = makeObjectName(root.name.c_str(), source.c_str(), nullptr);
    return OidIsValid(get_relname_relid(name, root.schema))
               ? ChooseRelationName(root.name.c_str(), source.c_str(), "part", root.schema, false)
               : name;
  });
}

void create_partition(PartitionNode& node, Oid parent, const TargetPlace& root) {
  TargetPlace place{node.source, TargetKind::partition, root.schema,
                    new_partition_name(node, root)};
  const std::string table = table_phrase(relkind_wanted(node)) + place.qualified();
  std::string sql = "CREATE " + table + " PARTITION OF " + qualified_relation_name(parent) + " " +
                    node.bound + partition_clause(node);
  if (const std::optional<RemoteTable>& remote = node.remote_target) {
    sql +=
        " SERVER " +
        quoted_identifier(guarded([&] { return GetForeignServer(remote->server)->servername; })) +
        " OPTIONS (schema_name " + quoted_literal(remote->schema) + ", table_name " +
        quoted_literal(remote->name) + ")";
  }
  run_statement(sql);
  if (const Oid owner = relation_owner(parent); owner != GetUserId()) {
    run_statement("ALTER " + table + " OWNER TO " +
                  quoted_identifier(guarded([&] { return GetUserNameFromId(owner, false); })));
  }
  node.target = {guarded([&] { return get_relname_relid(place.name.c_str(), place.schema); }),
                 true};
  save_target({node.target.table, node.source, TargetKind::partition});
}

bool fits(Oid table, const PartitionNode& node) {
  return relkind_of(table) == relkind_wanted(node) &&
         remote_table_of(table) == node.remote_target && partition_bound(table) == node.bound;
}

void mirror_children(PartitionNode& parent, const TargetPlace& root) {
  if (parent.key.empty()) {
    return;
  }
  std::map<Oid, PartitionNode*> by_source;
  for (PartitionNode& child : parent.children) {
    by_source[child.source] = &child;
  }
  for (const Oid table : children_of(parent.target.table)) {
    const auto node = by_source.find(require_our_partition(table).source);
    if (node != by_source.end() && fits(table, *node->second)) {
      node->second->target = {table, false};
    } else {
      drop_partition(table);
    }
  }
  const auto is_missing = [](const PartitionNode& node) { return !OidIsValid(node.target.table); };
  const auto rest = std::ranges::find(parent.children, default_bound, &PartitionNode::bound);
  const bool has_rest = rest != parent.children.end();
  // The default partition may hold old rows that belong to a new one, so it is made anew, and last.
  if (has_rest && !is_missing(*rest) && std::ranges::any_of(parent.children, is_missing)) {
    drop_partition(std::exchange(rest->target, {}).table);
  }
  for (const bool last : {false, true}) {
    for (PartitionNode& child : parent.children) {
      if ((child.bound == default_bound) == last) {
        if (is_missing(child)) {
          create_partition(child, parent.target.table, root);
        }
        mirror_children(child, root);
      }
    }
  }
}

}  // namespace

void prepare_root(PartitionNode& root, TargetPlace& place, const TargetLayout& layout) {
  if (OidIsValid(place.table) && relkind_of(place.table) == RELKIND_PARTITIONED_TABLE &&
      !std::ranges::all_of(family_of(place.table),
                           [&](Oid table) { return has_layout(table, layout); })) {
    std::ranges::for_each(children_of(place.table), drop_partition);
  }
  const SettingsScope settings;
  settings.use_portable_constants();
  root.target = prepare_target(place, layout, partition_clause(root));
}

void mirror_partitions(PartitionNode& root, const TargetPlace& place) {
  const SettingsScope settings;
  settings.use_portable_constants();
  mirror_children(root, place);
}

}  // namespace ucdb::pg
