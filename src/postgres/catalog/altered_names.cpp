// A statement that names nothing that exists, or nothing of the user's, is left to fail by itself.
#include "postgres/catalog/altered_names.hpp"

#include <algorithm>
#include "postgres/catalog/uses.hpp"
#include "postgres/orset/composite.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/private_table.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/spi.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_inherits.h"
#include "nodes/makefuncs.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
}

namespace ucdb::pg {
namespace {

using Names = std::vector<std::string>;

// The tables made OF a composite type, whose columns are its attributes.
std::vector<Oid> typed_tables(Oid composite) {
  std::vector<Oid> tables;
  Spi spi;
  for (const SpiRow& row :
       spi.read("SELECT oid FROM pg_catalog.pg_class WHERE reloftype OPERATOR(pg_catalog.=) $1",
                {guarded([&] { return get_rel_type_id(composite); })})) {
    tables.push_back(row.oid(0));
  }
  return tables;
}

// Takes now the lock that the statement is about to take, so that no constraint on the relation or
// referring to it can be committed in between.
std::vector<Oid> lock_family(const RangeVar* name) {
  List* members = guarded([&]() -> List* {
    const Oid relation = RangeVarGetRelid(name, NoLock, true);
    const char relkind = get_rel_relkind(relation);
    if (relkind == '\0' || relkind == RELKIND_INDEX || relkind == RELKIND_PARTITIONED_INDEX ||
        !object_ownercheck(RelationRelationId, relation, GetUserId())) {
      return NIL;
    }
    LockRelationOid(relation, AccessExclusiveLock);
    return get_rel_relkind(relation) != '\0' ? find_all_inheritors(relation, NoLock, nullptr) : NIL;
  });
  std::vector<Oid> family = oids_of(members);
  if (!family.empty() && relkind_of(family.front()) == RELKIND_COMPOSITE_TYPE) {
    for (const Oid table : typed_tables(family.front())) {
      std::ranges::copy(family_of(table), std::back_inserter(family));
    }
  }
  return family;
}

void add_identity(const ObjectAddress& address, Names& names) {
  if (const char* identity = guarded([&] { return getObjectIdentity(&address, true); })) {
    names.push_back(without_needless_quotes(identity));
  }
}

// A function or another type that is built on it has its name inside a longer label.
bool is_built_on(Oid type) {
  bool found = false;
  PrivateTable(DependRelationId, PrivateTable::Access::read)
      .scan({{Anum_pg_depend_refclassid - 1, Oid{TypeRelationId}},
             {Anum_pg_depend_refobjid - 1, type}},
            nullptr, [&](const SpiRow& row) {
              found = DatumGetChar(row.datum(Anum_pg_depend_deptype - 1)) != DEPENDENCY_INTERNAL;
              return !found;
            });
  return found;
}

std::optional<Names> labels_of(const std::vector<Oid>& relations) {
  Names labels;
  for (const Oid relation : relations) {
    labels.push_back(object_label({RelationRelationId, relation, 0}));
    const Oid row = guarded([&] { return get_rel_type_id(relation); });
    for (const Oid type : {row, guarded([&] { return get_array_type(row); })}) {
      if (!OidIsValid(type)) {
        continue;
      }
      if (is_built_on(type)) {
        return std::nullopt;
      }
      labels.push_back(object_label({TypeRelationId, type, 0}));
    }
  }
  return labels;
}

// With a column, that is what the statement renames.
AlteredNames relation_names(const RangeVar* name, const char* column = nullptr) {
  AlteredNames names;
  const std::vector<Oid> family = lock_family(name);
  names.labels = labels_of(family);
  for (const Oid relation : family) {
    add_identity({RelationRelationId, relation, 0}, names.concerned);
    const int number =
        column == nullptr ? 0 : guarded([&] { return get_attnum(relation, column); });
    if (column == nullptr ? names.vacated.empty() : number > 0) {
      add_identity({RelationRelationId, relation, number}, names.vacated);
      names.renames.emplace_back(relation, number);
    }
  }
  return names;
}

Names identity_of(ObjectType type, Node* object) {
  const ObjectAddress address = guarded([&] {
    if (type == OBJECT_TYPE || type == OBJECT_DOMAIN) {
      object = reinterpret_cast<Node*>(makeTypeNameFromNameList(castNode(List, object)));
    }
    Relation unused = nullptr;
    return get_object_address(type, object, &unused, AccessShareLock, true);
  });
  Names names;
  if (OidIsValid(address.objectId)) {
    add_identity(address, names);
    // Two statements that both kept it would deadlock over the stronger lock that they need.
    guarded([&] { UnlockDatabaseObject(address.classId, address.objectId, 0, AccessShareLock); });
  }
  return names;
}

AlteredNames object_names(ObjectType type, Node* object) {
  switch (type) {
    case OBJECT_FUNCTION:
    case OBJECT_ROUTINE:
    case OBJECT_AGGREGATE:
    case OBJECT_OPERATOR:
    case OBJECT_TYPE:
    case OBJECT_DOMAIN:
    case OBJECT_COLLATION:
    case OBJECT_TSCONFIGURATION:
    case OBJECT_TSDICTIONARY: {
      const Names identity = identity_of(type, object);
      return {identity, identity};
    }
    case OBJECT_EXTENSION:
      return {{"type", "function", "operator", "collation", "text search", "view", "table"}};
    default:
      return {};
  }
}

AlteredNames renamed_names(const RenameStmt& statement) {
  switch (statement.renameType) {
    case OBJECT_SCHEMA: {
      const std::string schema = without_needless_quotes(quoted_identifier(statement.subname));
      return {{schema}, {schema + "."}};
    }
    case OBJECT_TABLE:
    case OBJECT_FOREIGN_TABLE:
    case OBJECT_VIEW:
    case OBJECT_MATVIEW:
    case OBJECT_SEQUENCE:
    case OBJECT_INDEX:  // ALTER INDEX renames a table too.
      return relation_names(statement.relation);
    case OBJECT_COLUMN:
    case OBJECT_ATTRIBUTE:
      return relation_names(statement.relation, statement.subname);
    default:
      return object_names(statement.renameType, statement.object);
  }
}

// The relation whose columns the statement adds, drops, renames or retypes.
const RangeVar* reshaped_relation(Node* statement) {
  if (IsA(statement, RenameStmt)) {
    const auto* rename = castNode(RenameStmt, statement);
    const bool of_column =
        rename->renameType == OBJECT_COLUMN || rename->renameType == OBJECT_ATTRIBUTE;
    return of_column ? rename->relation : nullptr;
  }
  List* commands = IsA(statement, AlterTableStmt) ? castNode(AlterTableStmt, statement)->cmds : NIL;
  for (int at = 0; at < list_length(commands); ++at) {
    const AlterTableType kind = list_nth_node(AlterTableCmd, commands, at)->subtype;
    if (kind == AT_AddColumn || kind == AT_DropColumn || kind == AT_AlterColumnType) {
      return castNode(AlterTableStmt, statement)->relation;
    }
  }
  return nullptr;
}

}  // namespace

AlteredNames altered_names(Node* statement) {
  if (IsA(statement, RenameStmt)) {
    return renamed_names(*castNode(RenameStmt, statement));
  }
  if (IsA(statement, AlterObjectSchemaStmt)) {
    const auto* move = castNode(AlterObjectSchemaStmt, statement);
    return move->relation != nullptr ? relation_names(move->relation)
                                     : object_names(move->objectType, move->object);
  }
  if (IsA(statement, AlterEnumStmt) && castNode(AlterEnumStmt, statement)->oldVal != nullptr) {
    // The label may be inside a constant of any type built on the enum.
    return {{"type"},
            identity_of(OBJECT_TYPE,
                        reinterpret_cast<Node*>(castNode(AlterEnumStmt, statement)->typeName))};
  }
  return {};
}

Oid reshaped_or_set(Node* statement) {
  const RangeVar* name = reshaped_relation(statement);
  const std::vector<Oid> family = name != nullptr ? lock_family(name) : std::vector<Oid>();
  const Oid type =
      family.empty() ? InvalidOid : guarded([&] { return get_rel_type_id(family.front()); });
  return OidIsValid(type) && composite_shape(type) ? type : InvalidOid;
}

Names retyped_columns(Node* statement) {
  Names labels;
  if (!IsA(statement, AlterTableStmt)) {
    return labels;
  }
  const auto* alter = castNode(AlterTableStmt, statement);
  ListCell* item = nullptr;
  foreach (item, alter->cmds) {
    const auto* command = lfirst_node(AlterTableCmd, item);
    if (command->subtype != AT_AlterColumnType) {
      continue;
    }
    for (const Oid relation : lock_family(alter->relation)) {
      const AttrNumber column = guarded([&] { return get_attnum(relation, command->name); });
      if (column > 0) {
        labels.push_back(object_label({RelationRelationId, relation, column}));
      }
    }
  }
  return labels;
}

}  // namespace ucdb::pg
