// What the event triggers that keep constraints and targets in step with DDL have in common.
#pragma once

#include <map>
#include <vector>

#include "postgres/support/guard.hpp"

extern "C" {
#include "commands/event_trigger.h"
}

namespace ucdb::pg {

const EventTriggerData& ddl_event(FunctionCallInfo fcinfo);

// What the statement dropped. It can be made only in an sql_drop trigger.
struct DroppedObjects {
  DroppedObjects();

  // By object_label(), with the relation where the object is one or a column of one.
  std::multimap<std::string, Oid> labels;
  std::vector<Oid> relations;  // That could hold rows.
};

// Whether a dump is being restored, which drops objects in an order of its own and then makes them
// again under the same names.
bool is_restoring();

bool may_see_constraints(Oid relation);

// `constraint "c" on table t`, or less where the current user may not see the constraint.
std::string describe_constraint(Oid relation, const std::string& name);

}  // namespace ucdb::pg
