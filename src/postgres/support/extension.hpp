// Where the extension's objects are. It can be created in any schema, so nothing is found by
// search_path. Answers are looked up on each call: keep them for a run, not for a session.
#pragma once

#include <string>
#include <string_view>

#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

Oid extension_schema();

// The name of one of the extension's objects, qualified and quoted for generated SQL.
std::string extension_object(std::string_view name);

Oid extension_type(const char* name);
Oid extension_relation(const char* name);
// InvalidOid unless the installed version of the extension has it.
Oid member_relation(const char* name);

}  // namespace ucdb::pg
