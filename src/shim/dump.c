// Entry points by which dumps carry constraints and targets.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_dump_constraints)
UCDB_ENTRY(ucdb_dump_targets)
UCDB_ENTRY(ucdb_restore_constraint)
UCDB_ENTRY(ucdb_restore_target)
