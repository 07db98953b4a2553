// Running SQL that ucdb wrote. Both ways return the number of rows read or changed.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "postgres/support/sql_value.hpp"

namespace ucdb::pg {

// With only pg_catalog on the search path. For a statement that runs none of a user's code.
std::uint64_t run_pinned(const std::string& sql, const std::vector<SqlValue>& parameters = {});

// Under the caller's search path, which triggers and event triggers expect. Every name and operator
// in the statement must be qualified.
std::uint64_t run_statement(const std::string& sql, const std::vector<SqlValue>& parameters = {});

// `left = right` by the type's own equality, wherever that operator lives.
std::string equality_clause(const std::string& left, const std::string& right, Oid type);

}  // namespace ucdb::pg
