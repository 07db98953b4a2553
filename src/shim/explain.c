// Conflicts, violations and explanations.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_conflicts)
UCDB_ENTRY(ucdb_violations)
UCDB_ENTRY(ucdb_explain)
UCDB_ENTRY(ucdb_graph)
