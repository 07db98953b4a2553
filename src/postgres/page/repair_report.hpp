// The page on a table that ucdb_repair wrote.
#pragma once

#include <string>

#include "postgres/source/source.hpp"

namespace ucdb::pg {

// It is made from the table of changes, which the caller must be allowed to read.
std::string repair_report(const Source& repaired);

}  // namespace ucdb::pg
