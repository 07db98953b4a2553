// The input and output functions.
#include "postgres/orset/text_io.hpp"

#include "engine/orset/literal.hpp"
#include "engine/orset/scored_objects.hpp"
#include "postgres/orset/json.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "access/xact.h"
#include "catalog/namespace.h"
#include "mb/pg_wchar.h"
}

namespace ucdb::pg {
namespace {

std::string encode_for_database(char32_t code_point) {
  unsigned char bytes[MAX_UNICODE_EQUIVALENT_STRING + 1];
  if (!guarded([&] { return pg_unicode_to_server_noerror(code_point, bytes); })) {
    fail(ERRCODE_UNTRANSLATABLE_CHARACTER,
         "an escaped character has no equivalent in the database's encoding");
  }
  return reinterpret_cast<const char*>(bytes);
}

std::size_t count_database_characters(std::string_view text) {
  return guarded([&] { return pg_mbstrlen_with_len(text.data(), static_cast<int>(text.size())); });
}

orset::Encoding database_encoding() {
  const int encoding = GetDatabaseEncoding();
  if (encoding == PG_UTF8) {
    return {};
  }
  const bool latin = pg_encoding_max_length(encoding) == 1 && encoding != PG_SQL_ASCII &&
                     encoding != PG_KOI8R && encoding != PG_KOI8U && encoding != PG_WIN866;
  return {latin ? orset::Charset::latin : orset::Charset::other, encode_for_database,
          count_database_characters};
}

// As far as it can be converted. SQL_ASCII holds UTF-8 or, where it is not that, Windows' Latin.
std::string_view converted_to_utf8(std::string_view text) {
  const int length = static_cast<int>(text.size());
  int encoding = GetDatabaseEncoding();
  if (encoding == PG_SQL_ASCII) {
    if (pg_encoding_verifymbstr(PG_UTF8, text.data(), length) == length) {
      return text;
    }
    encoding = PG_WIN1252;
  }
  static const Oid conversion =
      guarded([&] { return FindDefaultConversionProc(encoding, PG_UTF8); });
  if (!OidIsValid(conversion)) {
    return text;
  }
  return guarded([&] {
    const std::size_t room =
        std::min<std::size_t>(text.size() * MAX_CONVERSION_GROWTH + 1, MaxAllocSize);
    auto* converted = static_cast<unsigned char*>(palloc(room));
    pg_do_encoding_conversion_buf(conversion, encoding, PG_UTF8,
                                  reinterpret_cast<unsigned char*>(const_cast<char*>(text.data())),
                                  length, converted, static_cast<int>(room), true);
    return reinterpret_cast<const char*>(converted);
  });
}

// It cannot be refused, since a certain text of that look is dumped just so.
void warn_of_json_text() {
  static TimestampTz warned_statement = 0;
  if (warned_statement != GetCurrentStatementStartTimestamp()) {
    warned_statement = GetCurrentStatementStartTimestamp();
    notify(
        WARNING, "a JSON array of values and probabilities is taken as one certain text", {},
        "Cast it to jsonb for an or-set of its values, or use ucdb_certain(value) for the text.");
  }
}

}  // namespace

Datum parse_orset(orset::Kind kind, std::string_view literal) {
  const orset::Encoding encoding = database_encoding();
  if (!orset::is_set_literal(literal, kind, encoding.charset)) {
    if (kind == orset::Kind::text && orset::is_list_of_scored_objects(literal)) {
      warn_of_json_text();
    }
    return certain_datum(kind, parse_value(kind, literal));
  }
  if (is_json_arrays(literal)) {
    return parse_json_orset(kind, literal);
  }
  const orset::SetLiteral set(literal, kind, encoding);
  if (const auto json = set.as_json_array()) {
    return parse_json_orset(kind, *json);
  }
  const auto to_bytes = [&](std::string_view text, std::size_t item) {
    const auto where = [&] {
      return "At position " + std::to_string(set.position(item)) + " of the or-set.";
    };
    try {
      return parse_value(kind, text);
    } catch (const PostgresError& error) {
      error.data()->detail = palloc_string(where());
      throw;
    } catch (const engine::Error& error) {
      throw engine::Error(error.code(), error.what(), where(), error.hint());
    }
  };
  return orset_datum(kind, set.alternatives(to_bytes));
}

UCDB_FUNCTION(ucdb_orset_in) { return parse_orset(returned_kind(fcinfo), PG_GETARG_CSTRING(0)); }

UCDB_FUNCTION(ucdb_orset_from_text) {
  return parse_orset(returned_kind(fcinfo), bytes_of(PG_GETARG_DATUM(0)));
}

UCDB_FUNCTION(ucdb_orset_out) {
  const orset::View cell = view_of(PG_GETARG_DATUM(0));
  orset::Alternatives items = cell.alternatives();
  for (orset::Alternative& item : items) {
    if (!item.is_null) {
      item.value = print_value(cell.kind(), item.value);
    }
  }
  const orset::Charset charset = database_encoding().charset;
  PG_RETURN_CSTRING(palloc_string(orset::write_literal(
      std::move(items), charset, charset == orset::Charset::utf8 ? nullptr : converted_to_utf8)));
}

}  // namespace ucdb::pg
