// After a DROP. A constraint goes with its relation or with a column of it, as a table constraint
// does. To drop anything else that it uses takes CASCADE.

#include "postgres/api/ddl_event.hpp"
#include "postgres/store/constraint_catalog.hpp"
#include "postgres/support/privileges.hpp"

extern "C" {
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t most_described = 100;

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
  void apply(bool cascade) {
    for (const Oid relation : dropped_.relations) {
      delete_constraints(relation);
    }
    std::vector<std::string> labels;
    for (const auto& [label, relation] : dropped_.labels) {
      labels.push_back(label);
    }
    for (const StoredConstraint& constraint : load_constraints_that_may_use(labels)) {
      if (is_live(constraint) && !lost_use(constraint)) {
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
      if (const auto found = dropped_.labels.find(label); found != dropped_.labels.end()) {
        needed = &label;
        cascade = cascade || found->second == constraint.relation;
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
    // pg_restore --clean cannot know to drop the constrained table first.
    if (!cascade && is_restoring()) {
      notify(WARNING, description + " will fail until " + *needed + " is restored");
      return;
    }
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

  DroppedObjects dropped_;
  std::size_t count_ = 0;
  std::string lines_;
};

}  // namespace

UCDB_FUNCTION(ucdb_constraints_follow_drops) {
  const EventTriggerData& event = ddl_event(fcinfo);
  // DROP INDEX CONCURRENTLY ends in a transaction that has no snapshot.
  const SnapshotScope snapshot(guarded(GetTransactionSnapshot));
  Consequences().apply(cascades(event.parsetree));
  PG_RETURN_VOID();
}

}  // namespace ucdb::pg
