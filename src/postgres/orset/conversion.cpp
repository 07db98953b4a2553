// Conversions that lose nothing, of values and of whole cells.
#include "postgres/orset/conversion.hpp"

#include <cmath>
#include <limits>

#include "engine/support/interrupt.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {

Datum cast_by(PGFunction cast, Datum value) {
  return guarded([&] { return DirectFunctionCall1(cast, value); });
}

struct Narrowing {
  Oid from;
  Oid to;
  PGFunction cast;
  PGFunction equal;  // Compares the original with the result.
};

Datum numeric_equals_integer(FunctionCallInfo fcinfo) {
  return DirectFunctionCall2(numeric_eq, PG_GETARG_DATUM(0),
                             DirectFunctionCall1(int8_numeric, PG_GETARG_DATUM(1)));
}

Datum float_equals_integer(FunctionCallInfo fcinfo) {
  PG_RETURN_BOOL(PG_GETARG_FLOAT8(0) == static_cast<double>(PG_GETARG_INT64(1)));
}

Datum narrowed(const Narrowing& narrowing, Datum value) {
  const Datum result = cast_by(narrowing.cast, value);
  if (DatumGetBool(guarded([&] { return DirectFunctionCall2(narrowing.equal, value, result); }))) {
    return result;
  }
  const std::string shown = guarded([&] {
    Oid output = InvalidOid;
    bool is_varlena = false;
    getTypeOutputInfo(narrowing.from, &output, &is_varlena);
    return OidOutputFunctionCall(output, value);
  });
  if (narrowing.to == DATEOID) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, shown + " is not a date: it has a time of day", {},
         "Cast it to date to drop the time.");
  }
  fail(ERRCODE_INVALID_PARAMETER_VALUE, shown + " is not a whole number", {},
       "Round it, or use orset_numeric.");
}

// PostgreSQL's cast keeps 15 digits of a float8 and 6 of a real: fewer than their integers have.
template <typename Float>
Datum numeric_of(Float number, PGFunction cast, Datum value) {
  const bool is_exact = number == std::trunc(number) &&
                        std::abs(number) <= std::ldexp(1.0, std::numeric_limits<Float>::digits);
  return is_exact ? cast_by(int8_numeric, Int64GetDatum(static_cast<int64>(number)))
                  : cast_by(cast, value);
}

std::optional<Datum> as_integer(Oid type, Datum value) {
  switch (type) {
    case INT2OID:
      return Int64GetDatum(DatumGetInt16(value));
    case INT4OID:
      return Int64GetDatum(DatumGetInt32(value));
    case NUMERICOID:
      return narrowed({type, INT8OID, numeric_int8, numeric_equals_integer}, value);
    case FLOAT4OID:
    case FLOAT8OID:
      return narrowed({FLOAT8OID, INT8OID, dtoi8, float_equals_integer},
                      type == FLOAT4OID ? cast_by(ftod, value) : value);
    default:
      return std::nullopt;
  }
}

std::optional<Datum> as_numeric(Oid type, Datum value) {
  switch (type) {
    case INT8OID:
      return cast_by(int8_numeric, value);
    case FLOAT4OID:
      return numeric_of(DatumGetFloat4(value), float4_numeric, value);
    case FLOAT8OID:
      return numeric_of(DatumGetFloat8(value), float8_numeric, value);
    default:
      return std::nullopt;
  }
}

std::optional<Datum> as_value_of(orset::Kind kind, Oid type, Datum value) {
  if (type == value_type_of(kind)) {
    return value;
  }
  if (kind == orset::Kind::integer) {
    return as_integer(type, value);
  }
  if (kind == orset::Kind::numeric) {
    return as_numeric(type, value);
  }
  if (kind == orset::Kind::date && type == TIMESTAMPOID) {
    return narrowed({type, DATEOID, timestamp_date, timestamp_eq_date}, value);
  }
  if (kind == orset::Kind::date && type == TIMESTAMPTZOID) {
    return narrowed({type, DATEOID, timestamptz_date, timestamptz_eq_date}, value);
  }
  if (kind == orset::Kind::timestamptz && type == DATEOID) {
    return cast_by(date_timestamptz, value);
  }
  return std::nullopt;
}

}  // namespace

Datum converted_value(orset::Kind kind, Oid type, Datum value) {
  if (const auto converted = as_value_of(kind, type, value)) {
    return *converted;
  }
  fail(ERRCODE_DATATYPE_MISMATCH, "an or-set of " + qualified_type_name(value_type_of(kind)) +
                                      " cannot hold a value of type " + qualified_type_name(type));
}

UCDB_FUNCTION(ucdb_orset_convert_value) {
  const Oid type = guarded([&] { return getBaseType(get_fn_expr_argtype(fcinfo->flinfo, 0)); });
  const Oid wanted = guarded([&] { return get_fn_expr_rettype(fcinfo->flinfo); });
  return converted_value(kind_of_values(wanted), type, PG_GETARG_DATUM(0));
}

// Of all cells whose most probable value is this certain cell's, the one that sorts last.
UCDB_FUNCTION(ucdb_orset_least_sure) {
  const orset::View cell = view_of(PG_GETARG_DATUM(0));
  orset::Alternatives items = cell.alternatives();
  for (orset::Alternative& item : items) {
    item.probability = std::numeric_limits<double>::min();
  }
  return make_orset(cell.kind(), std::move(items), orset::Weights::probabilities);
}

UCDB_FUNCTION(ucdb_orset_convert) {
  const orset::Kind kind = returned_kind(fcinfo);
  const orset::View cell = view_of(PG_GETARG_DATUM(0));
  orset::Alternatives items = cell.alternatives();
  for (orset::Alternative& item : items) {
    engine::poll();
    if (!item.is_null) {
      const Datum value = value_datum(cell.kind(), item.value);
      item.value = value_bytes(kind, converted_value(kind, value_type_of(cell.kind()), value));
    }
  }
  return make_orset(kind, std::move(items), orset::Weights::probabilities);
}

}  // namespace ucdb::pg
