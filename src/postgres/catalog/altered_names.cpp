// A statement that names nothing that exists, or nothing of the user's, is left to fail by itself.
#include "postgres/catalog/altered_names.hpp"

#include "postgres/catalog/uses.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
}

namespace ucdb::pg {
namespace {

using Names = std::vector<std::string>;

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
  std::vector<Oid> family(list_length(members));
  for (std::size_t i = 0; i < family.size(); ++i) {
    family[i] = list_nth_oid(members, i);
  }
  return family;
}

Names relation_names(const RangeVar* name) {
  Names names;
  for (const Oid relation : lock_family(name)) {
    const ObjectAddress address{RelationRelationId, relation, 0};
    if (const char* identity = guarded([&] { return getObjectIdentity(&address, true); })) {
      names.push_back(without_needless_quotes(identity));
    }
  }
  return names;
}

std::string as_in_label(const char* name) {
  return without_needless_quotes(quoted_identifier(name));
}

Names object_names(ObjectType type, Node* object) {
  switch (type) {
    case OBJECT_FUNCTION:
    case OBJECT_ROUTINE:
    case OBJECT_AGGREGATE:
      return {as_in_label(strVal(llast(castNode(ObjectWithArgs, object)->objname)))};
    case OBJECT_OPERATOR:
      return {strVal(llast(castNode(ObjectWithArgs, object)->objname))};
    case OBJECT_TYPE:
    case OBJECT_DOMAIN:
    case OBJECT_COLLATION:
    case OBJECT_TSCONFIGURATION:
    case OBJECT_TSDICTIONARY:
      return {as_in_label(strVal(llast(castNode(List, object))))};
    case OBJECT_EXTENSION:
      return {"type ", "function ", "operator ", "collation ", "text search ", "view ", "table "};
    default:
      return {};
  }
}

Names renamed_names(const RenameStmt& statement) {
  switch (statement.renameType) {
    case OBJECT_SCHEMA:
      return {as_in_label(statement.subname)};
    case OBJECT_TABLE:
    case OBJECT_FOREIGN_TABLE:
    case OBJECT_VIEW:
    case OBJECT_MATVIEW:
    case OBJECT_SEQUENCE:
    case OBJECT_INDEX:  // ALTER INDEX renames a table too.
    case OBJECT_COLUMN:
    case OBJECT_ATTRIBUTE:
      return relation_names(statement.relation);
    default:
      return object_names(statement.renameType, statement.object);
  }
}

}  // namespace

Names altered_names(Node* statement) {
  if (IsA(statement, RenameStmt)) {
    return renamed_names(*castNode(RenameStmt, statement));
  }
  if (IsA(statement, AlterObjectSchemaStmt)) {
    const auto* move = castNode(AlterObjectSchemaStmt, statement);
    return move->relation != nullptr ? relation_names(move->relation)
                                     : object_names(move->objectType, move->object);
  }
  if (IsA(statement, AlterEnumStmt) && castNode(AlterEnumStmt, statement)->oldVal != nullptr) {
    return {"type "};  // The label may be inside a constant of any type built on the enum.
  }
  return {};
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
