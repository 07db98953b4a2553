// Synthetic tables, and scores against true values.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_generate)
UCDB_ENTRY(ucdb_accuracy)
