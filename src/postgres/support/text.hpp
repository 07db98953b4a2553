// Text between PostgreSQL and C++, and quoting for generated SQL. All of it is guarded.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

// The bytes of any varlena. Detoasts into the current memory context only if it must.
std::string_view bytes_of(Datum varlena);

inline std::string string_of(Datum text) { return std::string(bytes_of(text)); }

// A text or other varlena value, and a C string, in the current memory context.
Datum text_datum(std::string_view text);
char* palloc_string(std::string_view text);

// A value as its type's output function writes it.
std::string output_text(Oid type, Datum value);

// Bad text raises an engine::Error where the server allows, which can then be reported softly.
Datum input_value(PGFunction input, std::string_view text);

// "1 row", "2 rows".
std::string counted(std::int64_t count, const std::string& noun);

// An error context callback, by which an error's position points into `text` and not into the
// statement that the client sent.
void show_position_in(void* text);

std::string quoted_identifier(std::string_view name);
std::string quoted_literal(std::string_view text);

// `schema.name`, each part quoted where needed.
std::string qualified_name(std::string_view schema, std::string_view name);
std::string qualified_relation_name(Oid relation);
std::string qualified_type_name(Oid type, int32 typmod = -1);

}  // namespace ucdb::pg
