// How pg_dump carries constraints and targets for a role that may not read the catalogs. It dumps
// two tables that are always empty, under a condition that appends the rows which that role may
// see. On the way back, a trigger takes each row and stores it if the role owns its relation.
#pragma once

#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

// After an ALTER that may have renamed the extension's schema, or disabled those triggers.
void keep_dumps_working(Node* statement);

}  // namespace ucdb::pg
