// Whoever can write a catalog can have code run as any table's owner. A broad GRANT ON ALL TABLES,
// or a default privilege, must not allow that. The library's own writes fire no trigger.
#include "postgres/support/guard.hpp"

extern "C" {
#include "commands/trigger.h"
#include "utils/rel.h"
}

namespace ucdb::pg {

UCDB_FUNCTION(ucdb_protect_catalog) {
  if (!CALLED_AS_TRIGGER(fcinfo)) {
    fail(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED,
         "this function can only be called as a trigger");
  }
  Relation catalog = reinterpret_cast<TriggerData*>(fcinfo->context)->tg_relation;
  if (!guarded(superuser)) {
    fail(ERRCODE_INSUFFICIENT_PRIVILEGE, std::string("only a superuser may change ") +
                                             RelationGetRelationName(catalog) + " directly");
  }
  return PointerGetDatum(nullptr);
}

}  // namespace ucdb::pg
