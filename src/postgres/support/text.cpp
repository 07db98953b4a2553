// Guarded wrappers around PostgreSQL's text and quoting routines.
#include "postgres/support/text.hpp"

#include <cstring>

#include "postgres/support/guard.hpp"
#include "postgres/support/relations.hpp"

namespace ucdb::pg {
namespace {

std::string take(char* palloced) {
  std::string text(palloced);
  pfree(palloced);
  return text;
}

}  // namespace

std::string_view bytes_of(Datum varlena) {
  auto* value = reinterpret_cast<struct varlena*>(DatumGetPointer(varlena));
  if (VARATT_IS_COMPRESSED(value) || VARATT_IS_EXTERNAL(value)) {
    value = guarded([&] { return pg_detoast_datum_packed(value); });
  }
  return {VARDATA_ANY(value), VARSIZE_ANY_EXHDR(value)};
}

Datum text_datum(std::string_view text) {
  auto* value = static_cast<char*>(guarded([&] { return palloc(text.size() + VARHDRSZ); }));
  SET_VARSIZE(value, text.size() + VARHDRSZ);
  text.copy(VARDATA(value), text.size());
  return PointerGetDatum(value);
}

char* palloc_string(std::string_view text) {
  auto* copy = static_cast<char*>(guarded([&] { return palloc(text.size() + 1); }));
  copy[text.copy(copy, text.size())] = '\0';
  return copy;
}

std::string output_text(Oid type, Datum value) {
  return take(guarded([&] {
    Oid function = InvalidOid;
    bool is_varlena = false;
    getTypeOutputInfo(type, &function, &is_varlena);
    return OidOutputFunctionCall(function, value);
  }));
}

Datum input_value(PGFunction input, std::string_view text) {
  char* terminated = palloc_string(text);
  Datum value = 0;
  if (const ErrorData* error = guarded([&] { return input_safely(input, terminated, &value); })) {
    fail(error->sqlerrcode, error->message, error->detail != nullptr ? error->detail : "",
         error->hint != nullptr ? error->hint : "");
  }
  return value;
}

std::string counted(std::int64_t count, const std::string& noun) {
  return std::to_string(count) + " " + noun + (count == 1 ? "" : "s");
}

void show_position_in(void* text) {
  if (const int position = geterrposition(); position > 0) {
    errposition(0);
    internalerrposition(position);
    internalerrquery(static_cast<const char*>(text));
  }
}

std::string quoted_identifier(std::string_view name) {
  const std::string terminated(name);
  const char* quoted = guarded([&] { return quote_identifier(terminated.c_str()); });
  return quoted == terminated.c_str() ? terminated : take(const_cast<char*>(quoted));
}

std::string quoted_literal(std::string_view text) {
  const std::string terminated(text);
  return take(guarded([&] { return quote_literal_cstr(terminated.c_str()); }));
}

std::string qualified_name(std::string_view schema, std::string_view name) {
  return quoted_identifier(schema) + "." + quoted_identifier(name);
}

std::string qualified_relation_name(Oid relation) {
  const std::string name = relation_name(relation);
  char* schema = guarded([&] { return get_namespace_name(get_rel_namespace(relation)); });
  return qualified_name(take(schema), name);
}

std::string qualified_type_name(Oid type, int32 typmod) {
  return take(guarded([&] {
    return format_type_extended(type, typmod,
                                FORMAT_TYPE_TYPEMOD_GIVEN | FORMAT_TYPE_FORCE_QUALIFY);
  }));
}

}  // namespace ucdb::pg
