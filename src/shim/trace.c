// The steps of the paper's algorithm.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_trace)
