// Declaring constraints, and the first questions about them.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_add_constraint)
UCDB_ENTRY(ucdb_set_constraint)
UCDB_ENTRY(ucdb_copy_constraints)
UCDB_ENTRY(ucdb_drop_constraint)
UCDB_ENTRY(ucdb_list_temporary_constraints)
UCDB_ENTRY(ucdb_consistency)
UCDB_ENTRY(ucdb_marginals)
UCDB_ENTRY(ucdb_constraints_follow_drops)
UCDB_ENTRY(ucdb_constraints_before_alter)
UCDB_ENTRY(ucdb_constraints_after_alter)
UCDB_ENTRY(ucdb_protect_catalog)
