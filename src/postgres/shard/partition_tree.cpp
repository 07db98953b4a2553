// Partitions can be solved apart if rows that agree on each constraint's key share a partition.
#include "postgres/shard/partition_tree.hpp"

#include <algorithm>

#include "postgres/support/arrays.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/spi.hpp"

extern "C" {
#include "access/sysattr.h"
#include "commands/defrem.h"
#include "foreign/foreign.h"
#include "optimizer/optimizer.h"
#include "partitioning/partdesc.h"
#include "utils/partcache.h"
#include "utils/rel.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

// Under the caller's search path, where the text will be read again.
std::string catalog_text(const char* sql, Oid relation) {
  const SettingsScope settings;
  settings.use_portable_constants();
  Spi spi;
  const std::vector<SpiRow> rows = spi.execute(sql, {relation});
  if (rows.empty() || rows.front().is_null(0)) {
    fail(ERRCODE_T_R_SERIALIZATION_FAILURE,
         "partition \"" + relation_name(relation) + "\" was attached or detached meanwhile", {},
         "Retry the transaction.");
  }
  return rows.front().text(0);
}

std::string partition_key(Oid table) {
  return catalog_text("SELECT pg_catalog.pg_get_partkeydef($1)", table);
}

bool compares_bytes(Oid collation) {
  return !OidIsValid(collation) || get_collation_isdeterministic(collation);
}

// Whether equal values are identical, as 1.0 and 1.00 are not. Needs a guard.
bool equal_means_identical(const ColumnType& type) {
  const Oid id = type.value_type;
  if (id == TEXTOID || id == VARCHAROID) {
    return compares_bytes(type.value_collation);
  }
  return id == UUIDOID || id == BYTEAOID ||
         (type.value_by_value && id != FLOAT4OID && id != FLOAT8OID);
}

struct KeyColumn {
  AttrNumber number;
  int part;  // Its place in the partition key, or -1 inside an expression.
};

std::vector<KeyColumn> columns_in(PartitionKey key) {
  std::vector<KeyColumn> columns;
  for (int part = 0; part < key->partnatts; ++part) {
    if (key->partattrs[part] != 0) {
      columns.push_back({key->partattrs[part], part});
    }
  }
  Bitmapset* used = nullptr;
  guarded([&] { pull_varattnos(reinterpret_cast<Node*>(key->partexprs), 1, &used); });
  for (int bit = bms_next_member(used, -1); bit >= 0; bit = bms_next_member(used, bit)) {
    columns.push_back({static_cast<AttrNumber>(bit + FirstLowInvalidHeapAttributeNumber), -1});
  }
  return columns;
}

// Whether two values that a constraint takes for equal are sure to go to the same partition.
bool keeps_equals_together(PartitionKey key, int part, const ColumnType& type) {
  return guarded([&] {
    return equal_means_identical(type) ||
           (part >= 0 &&
            op_in_opfamily(lookup_type_cache(type.value_type, TYPECACHE_EQ_OPR)->eq_opr,
                           key->partopfamily[part]) &&
            (key->partcollation[part] == type.value_collation ||
             compares_bytes(type.value_collation)));
  });
}

class Planner {
 public:
  Planner(const Run& run, const Source& source) : run_(run), source_(source) {}

  void plan(PartitionNode& node) const {
    if (relkind_of(node.source) != RELKIND_PARTITIONED_TABLE || !examine_key(node)) {
      return;
    }
    guarded(check_stack_depth);
    node.key = partition_key(node.source);
    const List* children = inspect_table(node.source, [](Relation table) {
      const PartitionDescData* partitions = RelationGetPartitionDesc(table, true);
      List* oids = NIL;
      for (int at = 0; at < partitions->nparts; ++at) {
        oids = lappend_oid(oids, partitions->oids[at]);
      }
      return oids;
    });
    const std::vector<Oid> locked = children_of(node.source);
    for (const Oid child : oids_of(children)) {
      if (std::ranges::count(locked, child) > 0) {
        plan(node.children.emplace_back(PartitionNode{child, partition_bound(child)}));
      }
    }
  }

 private:
  // Sets why_whole, and returns whether a target can be partitioned by the same key.
  bool examine_key(PartitionNode& node) const {
    Relation table = guarded([&] { return relation_open(node.source, AccessShareLock); });
    PartitionKey key = guarded([&] { return RelationGetPartitionKey(table); });
    bool mirrored = true;
    for (const auto& [number, part] : columns_in(key)) {
      if (number == InvalidAttrNumber) {
        node.why_whole = "the partition key reads the whole row";
        mirrored = false;
        break;
      }
      const std::string name = NameStr(TupleDescAttr(table->rd_att, number - 1)->attname);
      const auto column = std::ranges::find(source_.columns(), name, &SourceColumn::name);
      if (column == source_.columns().end() || column->type.is_uncertain()) {
        node.why_whole = "the partition key's column \"" + name + "\" is not certain";
        mirrored = false;
        break;
      }
      const bool together = keeps_equals_together(key, part, column->type);
      for (const Constraint& constraint : run_.constraints) {
        if (constraint.cross_row() && !node.why_whole &&
            (!together ||
             std::ranges::count(constraint.key_columns, column - source_.columns().begin()) == 0)) {
          node.why_whole = "constraint \"" + constraint.name +
                           "\" can link rows that differ in the partition key's column \"" + name +
                           "\"";
        }
      }
    }
    guarded([&] { relation_close(table, NoLock); });
    if (run_.family != nullptr) {
      node.why_whole = "constraints link it to other tables";
    }
    if (run_.options.choice.scope == engine::QualityScope::table) {
      node.why_whole = "scope => 'table' has one quality for all of them";
    }
    return mirrored;
  }

  const Run& run_;
  const Source& source_;
};

void collect_pieces(PartitionNode& node, std::vector<PartitionNode*>& pieces) {
  if (!node.is_divided()) {
    pieces.push_back(&node);
    return;
  }
  for (PartitionNode& child : node.children) {
    collect_pieces(child, pieces);
  }
}

}  // namespace

std::string partition_bound(Oid partition) {
  return catalog_text(
      "SELECT pg_catalog.pg_get_expr(relpartbound, oid) FROM pg_catalog.pg_class"
      " WHERE oid OPERATOR(pg_catalog.=) $1",
      partition);
}

std::optional<RemoteTable> remote_table_of(Oid relation) {
  if (relkind_of(relation) != RELKIND_FOREIGN_TABLE) {
    return std::nullopt;
  }
  const ForeignTable* table = guarded([&] { return GetForeignTable(relation); });
  const char* handler = guarded([&] {
    return get_func_name(
        GetForeignDataWrapper(GetForeignServer(table->serverid)->fdwid)->fdwhandler);
  });
  if (handler == nullptr || std::string_view(handler) != "postgres_fdw_handler") {
    return std::nullopt;
  }
  RemoteTable remote{table->serverid,
                     guarded([&] { return get_namespace_name(get_rel_namespace(relation)); }),
                     relation_name(relation)};
  for (int at = 0; at < list_length(table->options); ++at) {
    auto* option = static_cast<DefElem*>(list_nth(table->options, at));
    const std::string_view name = option->defname;
    if (name == "schema_name" || name == "table_name") {
      (name == "schema_name" ? remote.schema : remote.name) =
          guarded([&] { return defGetString(option); });
    }
  }
  return remote;
}

PartitionNode plan_partitions(const Run& run, const Source& source, Oid target) {
  PartitionNode root{source.oid()};
  Planner(run, source).plan(root);
  if (relkind_of(target) == RELKIND_RELATION && !root.key.empty()) {
    return {.source = source.oid(), .why_whole = "its target is a table without partitions"};
  }
  if (relkind_of(target) == RELKIND_PARTITIONED_TABLE && root.key != partition_key(target)) {
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
         "target \"" + relation_name(target) + "\" is not partitioned as \"" + source.name() +
             "\" is",
         {}, "Drop the target, or name another.");
  }
  return root;
}

std::vector<PartitionNode*> pieces_of(PartitionNode& root) {
  std::vector<PartitionNode*> pieces;
  collect_pieces(root, pieces);
  return pieces;
}

}  // namespace ucdb::pg
