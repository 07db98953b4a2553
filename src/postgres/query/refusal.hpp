// What ucdb_query says of SQL that it cannot answer, or cannot answer by lineage.
#pragma once

#include <string>

#include "postgres/support/guard.hpp"

namespace ucdb::pg {

[[noreturn]] inline void refuse_in_query(const std::string& what, std::string detail = {},
                                         std::string hint = {}) {
  fail(ERRCODE_FEATURE_NOT_SUPPORTED, "ucdb_query does not support " + what, std::move(detail),
       std::move(hint));
}

// Thrown where lineage cannot express the query. It is then run in one world after another.
struct NeedsWorlds {};

}  // namespace ucdb::pg
