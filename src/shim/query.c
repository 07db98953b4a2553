// Queries, worlds and the report page.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_query)
UCDB_ENTRY(ucdb_query_values)
UCDB_ENTRY(ucdb_query_positions)
UCDB_ENTRY(ucdb_query_only_value)
UCDB_ENTRY(ucdb_best_world)
UCDB_ENTRY(ucdb_sample_worlds)
UCDB_ENTRY(ucdb_report_html)
