// JSON that reaches the input function and is outside the literal grammar.
#pragma once

#include "postgres/orset/base_type.hpp"

namespace ucdb::pg {

// Whether a literal opens as {"vals": [...], "probs": [...]} does.
bool is_json_arrays(std::string_view literal);

// Any object or array that the cast from jsonb reads.
Datum parse_json_orset(orset::Kind kind, std::string_view json);

}  // namespace ucdb::pg
