// Declaring constraints, and the first questions about them.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_add_constraint)
UCDB_ENTRY(ucdb_drop_constraint)
UCDB_ENTRY(ucdb_consistency)
UCDB_ENTRY(ucdb_marginals)
