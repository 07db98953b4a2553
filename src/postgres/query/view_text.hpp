// Views over uncertain tables. A view was analysed over or-sets, so its text is analysed again over
// plain columns.
#pragma once

#include "postgres/query/raw_names.hpp"

namespace ucdb::pg {

// Whether it calls a function such as ucdb_best. It is then about the stored cells, which are the
// same in every world.
bool inspects_cells(Oid view);

// The raw tree of its query, in which or-sets that are certain have become plain values.
Node* plain_query_of(Oid view);

}  // namespace ucdb::pg
