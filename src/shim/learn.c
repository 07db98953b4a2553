// From plain data: suggested constraints, repair and fusion.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_suggest_constraints)
UCDB_ENTRY(ucdb_repair)
UCDB_ENTRY(ucdb_fuse)
