// The one JSON form of an or-set that the literal grammar lacks: {"vals": [...], "probs": [...]}.
#pragma once

#include "postgres/orset/base_type.hpp"

namespace ucdb::pg {

// Whether a literal opens as that form does.
bool is_json_arrays(std::string_view literal);

Datum parse_json_arrays(orset::Kind kind, std::string_view literal);

}  // namespace ucdb::pg
