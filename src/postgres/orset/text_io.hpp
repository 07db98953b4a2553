// Literals in the database's encoding.
#pragma once

#include "postgres/orset/base_type.hpp"

namespace ucdb::pg {

Datum parse_orset(orset::Kind kind, std::string_view literal);

}  // namespace ucdb::pg
