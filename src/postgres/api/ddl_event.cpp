#include "postgres/api/ddl_event.hpp"

#include "postgres/catalog/uses.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/spi.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "utils/acl.h"
#include "utils/guc.h"
}

namespace ucdb::pg {

const EventTriggerData& ddl_event(FunctionCallInfo fcinfo) {
  if (!CALLED_AS_EVENT_TRIGGER(fcinfo)) {
    fail(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED,
         "this function can only be called as an event trigger");
  }
  return *reinterpret_cast<EventTriggerData*>(fcinfo->context);
}

DroppedObjects::DroppedObjects() {
  Spi spi;
  for (const SpiRow& row : spi.read("SELECT object_type, object_identity, classid, objid "
                                    "FROM pg_catalog.pg_event_trigger_dropped_objects()")) {
    const std::string type = row.text(0);
    const Oid relation = row.oid(2) == RelationRelationId ? row.oid(3) : InvalidOid;
    labels.emplace(object_label(type, row.optional_text(1).value_or("")), relation);
    if (OidIsValid(relation) && (type.ends_with("table") || type.ends_with("view")) &&
        type != "toast table") {
      relations.push_back(relation);
    }
  }
}

// The two settings with which every dump begins.
bool is_restoring() { return !check_function_bodies && *namespace_search_path == '\0'; }

bool may_see_constraints(Oid relation) {
  return is_owned(relation) || guarded([&] {
                                 return pg_class_aclcheck(relation, GetUserId(), ACL_SELECT);
                               }) == ACLCHECK_OK;
}

std::string describe_constraint(Oid relation, const std::string& name) {
  const ObjectAddress address{RelationRelationId, relation, 0};
  return (may_see_constraints(relation) ? "ucdb constraint \"" + name + "\" on "
                                        : "a ucdb constraint on ") +
         guarded([&] { return getObjectDescription(&address, false); });
}

}  // namespace ucdb::pg
