// Which rows and columns of its uncertain tables a query can depend on. PostgreSQL's planner has
// worked that out: it is what the scans of the stand-ins test and return.
#pragma once

#include <vector>

#include "postgres/query/statement.hpp"

namespace ucdb::pg {

// By table. It needs an active snapshot.
std::vector<TableNeeds> needs_of(const Statement& statement);

}  // namespace ucdb::pg
