// One table of the base types, and the conversions of their values.
#include "postgres/orset/base_type.hpp"

#include <array>
#include <cstring>

#include "postgres/support/extension.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "utils/date.h"
#include "utils/datetime.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

using orset::Kind;

struct BaseType {
  std::string_view name;
  Oid value_type;
  PGFunction value_input;
};

// In the order of Kind.
const std::array<BaseType, orset::kind_count> base_types{{
    {"orset", TEXTOID, textin},
    {"orset_int", INT8OID, int8in},
    {"orset_numeric", NUMERICOID, numeric_in},
    {"orset_date", DATEOID, date_in},
    {"orset_timestamptz", TIMESTAMPTZOID, timestamptz_in},
    {"orset_bool", BOOLOID, boolin},
}};

const BaseType& base_type(Kind kind) { return base_types.at(static_cast<size_t>(kind)); }

struct TypeName {
  NameData name;
  Oid schema;
};

TypeName name_of(Oid type) {
  return guarded([&] {
    HeapTuple row = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type));
    if (!HeapTupleIsValid(row)) {
      elog(ERROR, "cache lookup failed for type %u", type);
    }
    const auto* form = reinterpret_cast<Form_pg_type>(GETSTRUCT(row));
    const TypeName found{form->typname, form->typnamespace};
    ReleaseSysCache(row);
    return found;
  });
}

std::optional<Kind> kind_named(const NameData& name) {
  for (size_t i = 0; i < base_types.size(); ++i) {
    if (base_types[i].name == NameStr(name)) {
      return static_cast<Kind>(i);
    }
  }
  return std::nullopt;
}

Oid first_argument_type(Oid function) {
  Oid* types = nullptr;
  int count = 0;
  get_func_signature(function, &types, &count);
  return types[0];
}

Kind declared_kind(FmgrInfo* function, Oid (*type_of)(Oid)) {
  if (function->fn_extra == nullptr) {
    const auto kind = kind_named(name_of(guarded([&] { return type_of(function->fn_oid); })).name);
    if (!kind) {
      fail(ERRCODE_UNDEFINED_OBJECT, "an or-set type has been renamed");
    }
    function->fn_extra = const_cast<BaseType*>(&base_type(*kind));
  }
  return static_cast<Kind>(static_cast<const BaseType*>(function->fn_extra) - base_types.data());
}

std::string_view copied(std::string_view bytes) { return {palloc_string(bytes), bytes.size()}; }

Datum call_input(Kind kind, std::string_view text) {
  return input_value(base_type(kind).value_input, text);
}

char* print_date(DateADT date) {
  auto* text = static_cast<char*>(palloc(MAXDATELEN + 1));
  if (DATE_NOT_FINITE(date)) {
    EncodeSpecialDate(date, text);
    return text;
  }
  pg_tm fields{};
  j2date(date + POSTGRES_EPOCH_JDATE, &fields.tm_year, &fields.tm_mon, &fields.tm_mday);
  EncodeDateOnly(&fields, USE_ISO_DATES, text);
  return text;
}

char* print_timestamp(TimestampTz timestamp) {
  auto* text = static_cast<char*>(palloc(MAXDATELEN + 1));
  if (TIMESTAMP_NOT_FINITE(timestamp)) {
    EncodeSpecialTimestamp(timestamp, text);
    return text;
  }
  pg_tm fields{};
  fsec_t fraction = 0;
  if (timestamp2tm(timestamp, nullptr, &fields, &fraction, nullptr, nullptr) != 0) {
    ereport(ERROR,
            (errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE), errmsg("timestamp out of range")));
  }
  fields.tm_isdst = 0;  // Marks the zone as known, so that +00 is printed.
  EncodeDateTime(&fields, fraction, true, 0, nullptr, USE_ISO_DATES, text);
  return text;
}

char* allocate_varlena(size_t payload) {
  if (payload > MaxAllocSize - VARHDRSZ) {
    fail(ERRCODE_PROGRAM_LIMIT_EXCEEDED, "an or-set cannot be larger than 1 GB");
  }
  auto* varlena = static_cast<char*>(guarded([&] { return palloc(VARHDRSZ + payload); }));
  SET_VARSIZE(varlena, VARHDRSZ + payload);
  return varlena;
}

}  // namespace

std::optional<Kind> orset_kind(Oid type) {
  const TypeName found = name_of(type);
  const auto kind = kind_named(found.name);
  return kind && found.schema == extension_schema() ? kind : std::nullopt;
}

bool is_presence_type(Oid type) {
  while (guarded([&] { return get_typtype(type); }) == TYPTYPE_DOMAIN) {
    const TypeName found = name_of(type);
    if (std::string_view(NameStr(found.name)) == "ucdb_presence" &&
        found.schema == extension_schema()) {
      return true;
    }
    type = guarded(
        [&] { return GetSysCacheOid1(TYPEOID, Anum_pg_type_typbasetype, ObjectIdGetDatum(type)); });
  }
  return false;
}

Kind returned_kind(FunctionCallInfo fcinfo) {
  return declared_kind(fcinfo->flinfo, get_func_rettype);
}

Kind argument_kind(FunctionCallInfo fcinfo) {
  return declared_kind(fcinfo->flinfo, first_argument_type);
}

Kind kind_of_values(Oid value_type) {
  for (size_t i = 0; i < base_types.size(); ++i) {
    if (base_types[i].value_type == value_type) {
      return static_cast<Kind>(i);
    }
  }
  fail(ERRCODE_DATATYPE_MISMATCH, "no or-set type holds " + qualified_type_name(value_type));
}

Oid value_type_of(Kind kind) { return base_type(kind).value_type; }

Datum value_datum(Kind kind, std::string_view bytes) {
  switch (kind) {
    case Kind::text:
      return text_datum(bytes);
    case Kind::numeric:
      return call_input(kind, bytes);
    case Kind::date:
      return DateADTGetDatum(orset::decode_integer(bytes));
    case Kind::boolean:
      return BoolGetDatum(orset::decode_integer(bytes) != 0);
    default:
      return Int64GetDatum(orset::decode_integer(bytes));
  }
}

std::string_view value_bytes(Kind kind, Datum value) {
  switch (kind) {
    case Kind::text:
      return bytes_of(value);
    case Kind::numeric:
      return guarded([&] { return DatumGetCString(DirectFunctionCall1(numeric_out, value)); });
    case Kind::date:
      return copied(orset::encode_integer(DatumGetDateADT(value)));
    case Kind::boolean:
      return copied(orset::encode_integer(DatumGetBool(value) ? 1 : 0));
    default:
      return copied(orset::encode_integer(DatumGetInt64(value)));
  }
}

std::string_view parse_value(Kind kind, std::string_view text) {
  if (kind == Kind::integer) {
    text = orset::without_zero_fraction(text);
  }
  return kind == Kind::text ? text : value_bytes(kind, call_input(kind, text));
}

std::string_view print_value(Kind kind, std::string_view bytes) {
  if (!orset::is_integral(kind)) {
    return bytes;
  }
  const int64 value = orset::decode_integer(bytes);
  switch (kind) {
    case Kind::date:
      return guarded([&] { return print_date(static_cast<DateADT>(value)); });
    case Kind::timestamptz:
      return guarded([&] { return print_timestamp(value); });
    case Kind::boolean:
      return value != 0 ? "true" : "false";
    default:
      return copied(std::to_string(value));
  }
}

orset::View view_of(Datum cell) { return orset::View(bytes_of(cell)); }

Datum orset_datum(Kind kind, const orset::Alternatives& canonical_items) {
  char* cell = allocate_varlena(orset::encoded_size(canonical_items));
  orset::encode(kind, canonical_items, VARDATA(cell));
  return PointerGetDatum(cell);
}

Datum certain_datum(Kind kind, std::string_view bytes) {
  char* cell = allocate_varlena(1 + bytes.size());
  VARDATA(cell)[0] = orset::certain_header(kind);
  bytes.copy(VARDATA(cell) + 1, bytes.size());
  return PointerGetDatum(cell);
}

Datum make_orset(Kind kind, orset::Alternatives items, orset::Weights weights) {
  return orset_datum(kind, orset::canonical(std::move(items), weights, orset::order_of(kind)));
}

}  // namespace ucdb::pg
