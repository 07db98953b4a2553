// Values keep their stored form, so no setting can change how a key reads.
#include "postgres/refresh/packed_key.hpp"

#include "engine/support/interrupt.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/target/layout.hpp"

namespace ucdb::pg {
namespace {

struct KeyColumn {
  const SourceColumn* column;
  int16 length = 0;
  bool by_value = false;
  char alignment = 0;
  std::vector<Datum> values;
};

Datum unpack_value(Unpacker& key, const KeyColumn& column) {
  if (column.by_value) {
    return key.count();
  }
  return column.length < 0 ? text_datum(key.string())
                           : PointerGetDatum(palloc_string(key.take(column.length)));
}

SqlValue array_of(KeyColumn& column) {
  const Oid type = column.column->declared_type;
  const ArrayType* array = guarded([&] {
    return construct_array(column.values.data(), static_cast<int>(column.values.size()), type,
                           column.length, column.by_value, column.alignment);
  });
  return {guarded([&] { return get_array_type(type); }), PointerGetDatum(array)};
}

std::string key_condition(const std::vector<KeyColumn>& columns) {
  std::string arrays;
  std::string names;
  std::string equal;
  for (std::size_t at = 0; at < columns.size(); ++at) {
    const SourceColumn& column = *columns[at].column;
    const std::string number = std::to_string(at + 1);
    arrays += (at == 0 ? "$" : ", $") + number;
    names += (at == 0 ? "k" : ", k") + number;
    equal += at == 0 ? "" : " AND ";
    equal += equality_clause("source." + quoted_identifier(column.name), "wanted.k" + number,
                             column.declared_type);
  }
  // One ordered index scan serves ANY, which fits wherever the operator needs no cast.
  if (const std::string_view right = "wanted.k1"; columns.size() == 1 && equal.ends_with(right)) {
    return equal.substr(0, equal.size() - right.size()) + "ANY ($1)";
  }
  return "EXISTS (SELECT FROM unnest(" + arrays + ") AS wanted (" + names + ") WHERE " + equal +
         ")";
}

}  // namespace

void pack_key_value(std::string& key, Datum value, int16 length, bool by_value) {
  if (by_value) {
    pack_count(key, value);
  } else if (length > 0) {
    key.append(DatumGetPointer(value), length);
  } else {
    pack_string(key, bytes_of(value));
  }
}

void pack_key(std::string& key, const Source& source, const Row& row) {
  for (const ColumnId id : source.key()) {
    const ColumnType& type = source.columns()[id].type;
    pack_key_value(key, row.values[id], type.value_length, type.value_by_value);
  }
}

bool has_listable_key(const Source& source) {
  for (const ColumnId id : source.key()) {
    const SourceColumn& column = source.columns()[id];
    if (guarded([&] {
          // A list of the declared type would have no equality, or clash over the collation.
          const Oid collation = get_typcollation(column.declared_type);
          return (column.type.base_type != column.declared_type &&
                  type_is_enum(column.type.base_type)) ||
                 (collation != DEFAULT_COLLATION_OID && collation != column.collation) ||
                 type_is_rowtype(column.declared_type) ||
                 !OidIsValid(get_array_type(column.declared_type)) ||
                 type_is_array_domain(column.declared_type);
        })) {
      return false;
    }
  }
  return source.has_certain_key();
}

RowFilter filter_by_keys(const Source& source, std::span<const std::string> keys) {
  std::vector<KeyColumn> columns;
  for (const ColumnId id : source.key()) {
    KeyColumn& column = columns.emplace_back(KeyColumn{&source.columns()[id]});
    guarded([&] {
      get_typlenbyvalalign(column.column->declared_type, &column.length, &column.by_value,
                           &column.alignment);
    });
  }
  for (const std::string& key : keys) {
    engine::poll();
    Unpacker values(key);
    for (KeyColumn& column : columns) {
      column.values.push_back(unpack_value(values, column));
    }
  }
  RowFilter filter{key_condition(columns), {}};
  for (KeyColumn& column : columns) {
    filter.parameters.push_back(array_of(column));
  }
  return filter;
}

}  // namespace ucdb::pg
