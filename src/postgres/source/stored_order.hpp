// Whether a table's rows lie in the order of its key.
#pragma once

#include "postgres/source/source.hpp"

namespace ucdb::pg {

// Whether it is an ordinary table without children, large enough for its order to matter.
bool is_large_heap(Oid relation);

// Makes a pass, which ends at the first row whose key is not greater than the one before.
bool ascends_by_key(const Source& source);

}  // namespace ucdb::pg
