// Loading the library, and raising errors where no C++ frame is left to skip.
#include "shim/entry.h"

#include "miscadmin.h"
#include "shim/compat.h"
#include "shim/failure.h"
#include "shim/hooks.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);
void _PG_init(void) {
  ucdb_define_settings();
  ucdb_install_hooks();
}

Datum ucdb_enter(PGFunction body, FunctionCallInfo fcinfo) {
  Datum result;
  struct UcdbFailure failure;

  if (likely(ucdb_run_body(body, fcinfo, &result, &failure))) {
    return result;
  }
  if (failure.original != NULL) {
    ReThrowError(failure.original);
  }
  if (failure.sqlstate == ERRCODE_ADMIN_SHUTDOWN) {
    CHECK_FOR_INTERRUPTS();
  }
  // An input function's caller may ask for bad input to be reported softly.
  const bool is_bad_input = ERRCODE_TO_CATEGORY(failure.sqlstate) == ERRCODE_DATA_EXCEPTION ||
                            failure.sqlstate == ERRCODE_PROGRAM_LIMIT_EXCEEDED;
  Node* soft pg_attribute_unused() = is_bad_input ? fcinfo->context : NULL;
  errsave(soft, (errcode(failure.sqlstate), errmsg_internal("%s", failure.message),
                 failure.detail != NULL ? errdetail_internal("%s", failure.detail) : 0,
                 failure.hint != NULL ? errhint("%s", failure.hint) : 0));
  return 0;
}
