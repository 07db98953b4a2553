// What the event triggers that keep constraints in step with DDL have in common.
#pragma once

#include "postgres/support/guard.hpp"

extern "C" {
#include "commands/event_trigger.h"
}

namespace ucdb::pg {

inline const EventTriggerData& ddl_event(FunctionCallInfo fcinfo) {
  if (!CALLED_AS_EVENT_TRIGGER(fcinfo)) {
    fail(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED,
         "this function can only be called as an event trigger");
  }
  return *reinterpret_cast<EventTriggerData*>(fcinfo->context);
}

// `constraint "c" on table t`, or less where the current user may not see the constraint.
std::string describe_constraint(Oid relation, const std::string& name);

}  // namespace ucdb::pg
