// The six or-set base types: which is which, and their values as Datums, stored bytes and text.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "engine/orset/format.hpp"
#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

namespace orset = engine::orset;

// Nothing if the type is not one of the extension's base types.
std::optional<orset::Kind> orset_kind(Oid type);
// Whether it is ucdb_presence, or a domain over that.
bool is_presence_type(Oid type);

// The kind that the running function is declared to return, or to take first. Either keeps its
// answer in fn_extra.
orset::Kind returned_kind(FunctionCallInfo fcinfo);
orset::Kind argument_kind(FunctionCallInfo fcinfo);

Oid value_type_of(orset::Kind kind);
// The kind whose values have this type.
orset::Kind kind_of_values(Oid value_type);

// All of these allocate, where they must, in the current memory context.
Datum value_datum(orset::Kind kind, std::string_view bytes);
std::string_view value_bytes(orset::Kind kind, Datum value);
std::string_view parse_value(orset::Kind kind, std::string_view text);
// The same text under any DateStyle and TimeZone.
std::string_view print_value(orset::Kind kind, std::string_view bytes);

orset::View view_of(Datum cell);
Datum orset_datum(orset::Kind kind, const orset::Alternatives& canonical_items);
Datum certain_datum(orset::Kind kind, std::string_view bytes);

// Validates, merges and stores items that hold stored bytes.
Datum make_orset(orset::Kind kind, orset::Alternatives items, orset::Weights weights);

}  // namespace ucdb::pg
