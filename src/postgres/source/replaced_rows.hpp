// TRUNCATE and ALTER TABLE's rewrite leave no row that an older snapshot can see.
#pragma once

#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

// Raises SQLSTATE 40001 if another transaction has done that to this locked table.
void refuse_replaced_rows(Oid table, Snapshot snapshot);

}  // namespace ucdb::pg
