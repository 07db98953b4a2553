// Where ucdb's rows are kept. Each of its tables has an unlogged twin for the rows about temporary
// relations, whose names would stop a logical subscriber. A database that has not been updated
// from 0.1.0 has no twins, and keeps all rows in the logged tables.
#pragma once

#include <vector>

#include "postgres/support/private_table.hpp"

namespace ucdb::pg {

enum class Store { constraint_catalog, target_catalog, change_log, refresh_state };

Oid table_for(Store store, bool temporary);
// Those that can be read here, which on a standby leaves out the twin.
std::vector<Oid> tables_of(Store store);

// A tracker is negative where its rows are in the twins.
std::int64_t new_tracker(bool temporary);
inline Oid table_for_tracker(Store store, std::int64_t tracker) {
  return table_for(store, tracker < 0);
}

}  // namespace ucdb::pg
