// Privilege checks, by PostgreSQL's own rules, and the scopes.
#include "postgres/support/privileges.hpp"

extern "C" {
#include "catalog/objectaddress.h"
#include "catalog/pg_class.h"
#include "executor/executor.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

void refuse_row_security(Oid relation, Oid role) {
  if (check_enable_rls(relation, role, true) == RLS_ENABLED) {
    ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                    errmsg("row-level security hides rows of \"%s\" from role \"%s\"",
                           get_rel_name(relation),
                           GetUserNameFromId(OidIsValid(role) ? role : GetUserId(), false)),
                    errdetail("Probabilities given the constraints would reveal the hidden rows."),
                    errhint("Use a role that the table's policies do not apply to.")));
  }
}

void deny(AclResult reason, Oid relation) {
  aclcheck_error(reason, get_relkind_objtype(get_rel_relkind(relation)), get_rel_name(relation));
}

}  // namespace

void require_readable(Oid relation) {
  guarded([&] {
    if (pg_class_aclcheck(relation, GetUserId(), ACL_SELECT) != ACLCHECK_OK &&
        pg_attribute_aclcheck_all(relation, GetUserId(), ACL_SELECT, ACLMASK_ALL) != ACLCHECK_OK) {
      deny(ACLCHECK_NO_PRIV, relation);
    }
    refuse_row_security(relation, InvalidOid);
  });
}

void require_readable(const PlannedStmt& plan) {
  guarded([&] {
    ExecCheckPermissions(plan.rtable, PERMISSIONS_OF_PLAN(&plan), true);
    ListCell* item = nullptr;
    foreach (item, plan.rtable) {
      const Permissions* needs =
          permissions_of(lfirst_node(RangeTblEntry, item), PERMISSIONS_OF_PLAN(&plan));
      if (needs != nullptr && needs->requiredPerms != 0) {
        refuse_row_security(needs->relid, needs->checkAsUser);
      }
    }
  });
}

void require_owner(Oid relation) {
  guarded([&] {
    if (!object_ownercheck(RelationRelationId, relation, GetUserId())) {
      deny(ACLCHECK_NOT_OWNER, relation);
    }
  });
}

void require_maintainer(Oid relation) {
  if (!guarded([&] { return has_maintain_privilege(relation); })) {
    require_owner(relation);
  }
}

SettingsScope::SettingsScope() : level_(NewGUCNestLevel()) {}

SettingsScope::~SettingsScope() {
  if (!PostgresError::in_flight()) {
    AtEOXact_GUC(false, level_);
  }
}

void SettingsScope::set(const char* name, const char* value) const {
  guarded([&] {
    set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
  });
}

void SettingsScope::use_portable_constants() const {
  set("datestyle", "ISO, YMD");
  set("intervalstyle", "postgres");
  set("timezone", "GMT");
  set("extra_float_digits", "3");
  set("lc_monetary", "C");
  set("bytea_output", "hex");
  set("standard_conforming_strings", "on");
  set("array_nulls", "on");
  set("transform_null_equals", "off");
  set("quote_all_identifiers", "off");
}

SnapshotScope::SnapshotScope(Snapshot snapshot) {
  guarded([&] { PushActiveSnapshot(snapshot); });
}

SnapshotScope::~SnapshotScope() {
  if (!PostgresError::in_flight()) {
    PopActiveSnapshot();
  }
}

}  // namespace ucdb::pg
