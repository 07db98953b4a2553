#include "postgres/refresh/packed_key.hpp"

#include "engine/support/interrupt.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/generated_sql.hpp"

namespace ucdb::pg {
namespace {

std::string key_condition(const Source& source) {
  const std::vector<ColumnId>& columns = source.key();
  std::string arrays;
  std::string names;
  std::string equal;
  for (std::size_t at = 0; at < columns.size(); ++at) {
    const SourceColumn& column = source.columns()[columns[at]];
    const std::string number = std::to_string(at + 1);
    arrays += (at == 0 ? "pg_catalog.unnest($" : ", pg_catalog.unnest($") + number + ")";
    names += (at == 0 ? "k" : ", k") + number;
    equal += at == 0 ? "" : " AND ";
    equal += equality_clause("source." + quoted_identifier(column.name), "wanted.k" + number,
                             column.declared_type);
  }
  // One ordered index scan serves ANY, which fits wherever the operator needs no cast.
  if (const std::string_view right = "wanted.k1"; columns.size() == 1 && equal.ends_with(right)) {
    return equal.substr(0, equal.size() - right.size()) + "ANY ($1)";
  }
  return "EXISTS (SELECT FROM ROWS FROM (" + arrays + ") AS wanted (" + names + ") WHERE " + equal +
         ")";
}

}  // namespace

void pack_key(std::string& key, const Source& source, const Row& row) {
  for (const ColumnId id : source.key()) {
    const ColumnType& type = source.columns()[id].type;
    pack_value(key, row.values[id], type.value_length, type.value_by_value);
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
  std::vector<std::vector<Datum>> values(source.key().size());
  for (const std::string& key : keys) {
    engine::poll();
    Unpacker packed(key);
    for (std::size_t at = 0; at < values.size(); ++at) {
      const ColumnType& type = source.columns()[source.key()[at]].type;
      values[at].push_back(packed.datum(type.value_length, type.value_by_value));
    }
  }
  RowFilter filter{key_condition(source), {}};
  for (std::size_t at = 0; at < values.size(); ++at) {
    filter.parameters.push_back(
        array_of(values[at], source.columns()[source.key()[at]].declared_type));
  }
  return filter;
}

}  // namespace ucdb::pg
