// After a DROP. A constraint goes with its relation or with a column of it, as a table constraint
// does. To drop anything else that it uses takes CASCADE.
#include <map>
#include <set>

#include "postgres/api/ddl_event.hpp"
#include "postgres/catalog/uses.hpp"
#include "postgres/store/constraint_catalog.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/spi.hpp"

extern "C" {
#include "catalog/pg_class.h"
#include "utils/acl.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t most_described = 100;

struct Dropped {
  Oid relation;  // If it is one, or a column of one.
  bool is_column;
};

std::multimap<std::string, Dropped> dropped_objects() {
  std::multimap<std::string, Dropped> objects;
  Spi spi;
  for (const SpiRow& row : spi.read("SELECT object_type, object_identity, classid, objid, objsubid "
                                    "FROM pg_catalog.pg_event_trigger_dropped_objects()")) {
    objects.emplace(
        object_label(row.text(0), row.optional_text(1).value_or("")),
        Dropped{row.oid(2) == RelationRelationId ? row.oid(3) : InvalidOid, row.integer(4) != 0});
  }
  return objects;
}

// Any other statement that drops something, such as ALTER EXTENSION UPDATE, has no way to say so.
bool cascades(Node* statement) {
  switch (nodeTag(statement)) {
    case T_DropStmt:
      return castNode(DropStmt, statement)->behavior == DROP_CASCADE;
    case T_DropOwnedStmt:
      return castNode(DropOwnedStmt, statement)->behavior == DROP_CASCADE;
    case T_AlterTableStmt: {
      ListCell* item = nullptr;
      foreach (item, castNode(AlterTableStmt, statement)->cmds) {
        const auto* command = lfirst_node(AlterTableCmd, item);
        if (command->subtype == AT_DropColumn && command->behavior != DROP_CASCADE) {
          return false;
        }
      }
      return true;
    }
    default:
      return false;
  }
}

// What one statement's drops mean for the constraints.
class Consequences {
 public:
  Consequences() : objects_(dropped_objects()) {
    for (const auto& [label, object] : objects_) {
      if (!object.is_column) {
        relations_.insert(object.relation);
      }
    }
  }

  void apply(bool cascade) {
    for (const StoredConstraint& constraint : load_all_constraints()) {
      if (relations_.contains(constraint.relation)) {
        delete_constraint(constraint.relation, constraint.name);
      } else if (is_live(constraint) && !lost_use(constraint)) {
        follow_uses(constraint, cascade);
      }
    }
    if (count_ > 0) {
      notify(NOTICE,
             "drop cascades to " + (count_ == 1 ? lines_ : std::to_string(count_) + " constraints"),
             count_ == 1 ? "" : lines_);
    }
  }

 private:
  void follow_uses(const StoredConstraint& constraint, bool cascade) {
    const std::string* needed = nullptr;
    for (const std::string& label : constraint.uses) {
      if (const auto found = objects_.find(label); found != objects_.end()) {
        needed = &label;
        cascade = cascade || found->second.relation == constraint.relation;
      }
    }
    if (needed == nullptr) {
      return;
    }
    // It may be all that a crashed backend left, so it blocks no one.
    if (!is_reachable(constraint)) {
      mark_lost_use(constraint, *needed);
      return;
    }
    const std::string description = describe_constraint(constraint.relation, constraint.name);
    if (!cascade) {
      fail(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST,
           "cannot drop " + *needed + " because other objects depend on it",
           description + " depends on " + *needed,
           "Use DROP ... CASCADE to drop the dependent objects too.");
    }
    delete_constraint(constraint.relation, constraint.name);
    if (++count_ <= most_described) {
      lines_ += (lines_.empty() ? "" : "\n") + description;
    }
  }

  std::multimap<std::string, Dropped> objects_;
  std::set<Oid> relations_;
  std::size_t count_ = 0;
  std::string lines_;
};

}  // namespace

std::string describe_constraint(Oid relation, const std::string& name) {
  const bool visible = guarded([&] {
    return object_ownercheck(RelationRelationId, relation, GetUserId()) ||
           pg_class_aclcheck(relation, GetUserId(), ACL_SELECT) == ACLCHECK_OK;
  });
  const ObjectAddress address{RelationRelationId, relation, 0};
  return (visible ? "ucdb constraint \"" + name + "\" on " : "a ucdb constraint on ") +
         guarded([&] { return getObjectDescription(&address, false); });
}

UCDB_FUNCTION(ucdb_constraints_follow_drops) {
  const EventTriggerData& event = ddl_event(fcinfo);
  if (has_constraints(InvalidOid)) {
    // DROP INDEX CONCURRENTLY ends in a transaction that has no snapshot.
    const SnapshotScope snapshot(guarded(GetTransactionSnapshot));
    Consequences().apply(cascades(event.parsetree));
  }
  PG_RETURN_VOID();
}

}  // namespace ucdb::pg
