// The server's hooks. Each passes on to whoever held it before.
#include "shim/entry.h"

#include "catalog/objectaccess.h"
#include "catalog/pg_class.h"
#include "executor/executor.h"
#include "shim/compat.h"
#include "shim/hooks.h"
#include "utils/lsyscache.h"

static ExecutorCheckPerms_hook_type next_permission_check;
static object_access_hook_type next_object_access;

static Datum check_reads(PG_FUNCTION_ARGS) { return ucdb_enter(ucdb_check_reads_body, fcinfo); }

static Datum note_foreign_table(PG_FUNCTION_ARGS) {
  return ucdb_enter(ucdb_note_foreign_table_body, fcinfo);
}

static bool on_permission_check(PERMISSION_CHECK_PARAMETERS) {
  if (next_permission_check != NULL && !next_permission_check(PERMISSION_CHECK_ARGUMENTS)) {
    return false;
  }
  if (ucdb_is_watching_reads()) {
    DirectFunctionCall2(check_reads, PointerGetDatum(range_table),
                        PointerGetDatum(PERMISSIONS_IN_CHECK));
  }
  return true;
}

static void on_object_access(ObjectAccessType access, Oid catalog, Oid object, int column,
                             void* argument) {
  if (next_object_access != NULL) {
    next_object_access(access, catalog, object, column, argument);
  }
  if (access == OAT_DROP && catalog == RelationRelationId && column == 0 &&
      get_rel_relkind(object) == RELKIND_FOREIGN_TABLE) {
    DirectFunctionCall1(note_foreign_table, ObjectIdGetDatum(object));
  }
}

void ucdb_install_hooks(void) {
  next_permission_check = ExecutorCheckPerms_hook;
  ExecutorCheckPerms_hook = on_permission_check;
  next_object_access = object_access_hook;
  object_access_hook = on_object_access;
}
