#include "postgres/learn/dictionary.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "postgres/support/extension.hpp"

extern "C" {
#include "parser/parse_coerce.h"
#include "utils/datum.h"
#include "utils/typcache.h"
#include "utils/varlena.h"
}

namespace ucdb::pg {
namespace {

Oid base_type_of(const SourceColumn& column) {
  return guarded([&] { return getBaseType(column.declared_type); });
}

char category_of(Oid type) {
  return guarded([&] { return TypeCategory(type); });
}

orset::Kind nearest_kind(Oid type) {
  switch (type) {
    case INT2OID:
    case INT4OID:
    case INT8OID:
      return orset::Kind::integer;
    case NUMERICOID:
    case FLOAT4OID:
    case FLOAT8OID:
      return orset::Kind::numeric;
    case DATEOID:
      return orset::Kind::date;
    case TIMESTAMPTZOID:
      return orset::Kind::timestamptz;
    case BOOLOID:
      return orset::Kind::boolean;
    default:
      return orset::Kind::text;
  }
}

Datum input_value(const SourceColumn& column, std::string_view text) {
  char* copy = palloc_string(text);
  return guarded([&] {
    Oid function = InvalidOid;
    Oid parameter = InvalidOid;
    getTypeInputInfo(column.declared_type, &function, &parameter);
    return OidInputFunctionCall(function, copy, parameter, column.typmod);
  });
}

}  // namespace

bool Dictionary::can_hold(const SourceColumn& column) {
  constexpr std::array categories{TYPCATEGORY_STRING,   TYPCATEGORY_NUMERIC, TYPCATEGORY_DATETIME,
                                  TYPCATEGORY_TIMESPAN, TYPCATEGORY_BOOLEAN, TYPCATEGORY_ENUM,
                                  TYPCATEGORY_NETWORK};
  const Oid type = base_type_of(column);
  return !column.type.is_uncertain() &&
         (type == UUIDOID || std::ranges::count(categories, category_of(type)) > 0) &&
         OidIsValid(guarded([&] { return lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr; }));
}

Dictionary::Dictionary(const SourceColumn& column, learn::Table& table, ColumnId id)
    : column_(column),
      table_(table),
      id_(id),
      base_type_(base_type_of(column)),
      kind_(nearest_kind(base_type_)),
      is_plain_text_(column.declared_type == TEXTOID || column.declared_type == VARCHAROID),
      coder_(std::in_place, base_type_, column.collation, Sameness::equal) {
  learn::Column& coded = table.columns[id];
  coded.is_text = category_of(base_type_) == TYPCATEGORY_STRING;
  coded.takes_any_text = is_plain_text_ && coder_->compares_bytes();
  if (is_plain_text_ && column.typmod >= 0) {
    coded.most_bytes = column.typmod - VARHDRSZ;
  }
}

std::string_view Dictionary::keep(std::string_view bytes) {
  auto* copy = static_cast<char*>(storage_.allocate(bytes.size() + 1, 1));
  return {copy, bytes.copy(copy, bytes.size())};
}

learn::Code Dictionary::code(Datum value, bool is_null) {
  const learn::Code code = is_null ? learn::null_code : coder_->code({value, false}) + 1;
  if (code < texts().size()) {
    return code;
  }
  scratch_.reset();
  const ContextSwitch inside(scratch_.get());
  if (is_plain_text_) {
    texts().push_back(keep(bytes_of(value)));
    return code;
  }
  const std::string text = cast_to_text(base_type_, value);
  texts().push_back(keep(text));
  bytes_.push_back(kind_ == orset::Kind::text ? texts().back() : keep(parse_value(kind_, text)));
  if (!column_.type.value_by_value) {
    const int16 length = column_.type.value_length;
    const Datum plain =
        length == -1 ? guarded([&] { return PointerGetDatum(PG_DETOAST_DATUM(value)); }) : value;
    const std::size_t size = guarded([&] { return datumGetSize(plain, false, length); });
    value = PointerGetDatum(
        std::memcpy(storage_.allocate(size, MAXIMUM_ALIGNOF), DatumGetPointer(plain), size));
  }
  datums_.push_back(value);
  return code;
}

NullableDatum Dictionary::datum(learn::Code code) const {
  if (code == learn::null_code) {
    return {0, true};
  }
  return {is_plain_text_ ? text_datum(texts()[code]) : datums_[code], false};
}

TargetColumn Dictionary::orset_column() const {
  constexpr std::array names{"orset",      "orset_int",         "orset_numeric",
                             "orset_date", "orset_timestamptz", "orset_bool"};
  const Oid type = extension_type(names.at(static_cast<std::size_t>(kind_)));
  const Oid usual = guarded([&] { return get_typcollation(type); });
  return {column_.name, type, -1,
          OidIsValid(usual) && OidIsValid(column_.collation) ? column_.collation : usual};
}

std::string_view Dictionary::bytes(learn::Code code) const {
  return is_plain_text_ ? texts()[code] : bytes_[code];
}

std::string cast_to_text(Oid base_type, Datum value) {
  if (base_type == BOOLOID) {
    return DatumGetBool(value) ? "true" : "false";
  }
  std::string text = output_text(base_type, value);
  text.resize(base_type == BPCHAROID ? text.find_last_not_of(' ') + 1 : text.size());
  return text;
}

NullableDatum converted(Datum value, bool is_null, const SourceColumn& from,
                        const SourceColumn& to) {
  if (is_null ||
      (from.declared_type == to.declared_type && (from.typmod == to.typmod || to.typmod < 0))) {
    return {value, is_null};
  }
  return {input_value(to, output_text(from.declared_type, value)), false};
}

void require_present_rows(const Source& source, const std::string& use) {
  if (const std::optional<ColumnId> presence = source.presence()) {
    fail(ERRCODE_WRONG_OBJECT_TYPE,
         "cannot " + use + " \"" + source.name() + "\", whose rows may not exist",
         "Its column \"" + source.columns()[*presence].name + "\" is of type ucdb_presence.",
         "Give that column the type float8 to take every row as it is.");
  }
}

std::optional<ColumnId> find_column(const Source& source, const std::string& name) {
  const std::vector<SourceColumn>& columns = source.columns();
  const auto found = std::ranges::find(columns, name, &SourceColumn::name);
  return found != columns.end() ? std::optional<ColumnId>(found - columns.begin()) : std::nullopt;
}

ColumnId column_named(const Source& source, const std::string& name, const char* argument) {
  std::optional<ColumnId> column = find_column(source, name);
  char* copy = palloc_string(name);
  List* parts = NIL;
  if (!column && guarded([&] { return SplitIdentifierString(copy, ',', &parts); }) &&
      list_length(parts) == 1) {
    column = find_column(source, static_cast<const char*>(linitial(parts)));
  }
  if (!column) {
    fail(ERRCODE_UNDEFINED_COLUMN,
         "column \"" + name + "\" of relation \"" + source.name() + "\" does not exist",
         std::string("The argument ") + argument + " names it.");
  }
  if (const SourceColumn& found = source.columns()[*column]; !Dictionary::can_hold(found)) {
    fail(ERRCODE_DATATYPE_MISMATCH,
         "column \"" + found.name + "\" of type " + qualified_type_name(found.declared_type) +
             " cannot serve as " + argument,
         "It must hold plain single values, such as text, numbers or dates.");
  }
  return *column;
}

}  // namespace ucdb::pg
