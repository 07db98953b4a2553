// Targets: writing them, keeping them up to date, and solving on shards.
#include "shim/entry.h"

UCDB_ENTRY(ucdb_approximate)
UCDB_ENTRY(ucdb_targets_follow_ddl)
UCDB_ENTRY(ucdb_refresh)
UCDB_ENTRY(ucdb_log_change)
UCDB_ENTRY(ucdb_list_approximations)
UCDB_ENTRY(ucdb_is_stale)
UCDB_ENTRY(ucdb_shard_accept)
UCDB_ENTRY(ucdb_shard_solve)
