// Making or-sets from values, arrays and rows, and the casts to and from orset_record.
#include "engine/support/interrupt.hpp"
#include "postgres/orset/base_type.hpp"
#include "postgres/orset/composite.hpp"
#include "postgres/orset/conversion.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "executor/executor.h"
}

namespace ucdb::pg {
namespace {

// The same items with stored bytes in place of array elements.
orset::Alternatives as_stored(orset::Kind kind, const ArrayValues& values,
                              orset::Alternatives items) {
  for (orset::Alternative& item : items) {
    engine::poll();
    if (!item.is_null) {
      item.value =
          value_bytes(kind, converted_value(kind, values.element_type(), values.datum(item.value)));
    }
  }
  return items;
}

orset::Alternatives scored_arguments(FunctionCallInfo fcinfo) {
  const ArrayType* vals = guarded([&] { return PG_GETARG_ARRAYTYPE_P(0); });
  const ArrayValues values(ARR_ELEMTYPE(vals), C_COLLATION_OID);
  return as_stored(returned_kind(fcinfo), values,
                   values.items(PointerGetDatum(vals), PG_GETARG_DATUM(1)));
}

}  // namespace

UCDB_FUNCTION(ucdb_certain) {
  const orset::Kind kind = returned_kind(fcinfo);
  return certain_datum(kind, value_bytes(kind, PG_GETARG_DATUM(0)));
}

UCDB_FUNCTION(ucdb_orset_from_scores) {
  return make_orset(returned_kind(fcinfo), scored_arguments(fcinfo), orset::Weights::scores);
}

UCDB_FUNCTION(ucdb_orset_from_log_scores) {
  orset::Alternatives items = scored_arguments(fcinfo);
  orset::exponentiate(items);
  return make_orset(returned_kind(fcinfo), std::move(items), orset::Weights::scores);
}

UCDB_FUNCTION(ucdb_orset_from_record) {
  const ArrayValues values(TEXTOID, C_COLLATION_OID);
  NullableDatum vals{};
  NullableDatum probs{};
  guarded([&] {
    vals.value = GetAttributeByNum(PG_GETARG_HEAPTUPLEHEADER(0), 1, &vals.isnull);
    probs.value = GetAttributeByNum(PG_GETARG_HEAPTUPLEHEADER(0), 2, &probs.isnull);
  });
  if (vals.isnull && probs.isnull) {
    PG_RETURN_NULL();
  }
  return orset_datum(orset::Kind::text,
                     as_stored(orset::Kind::text, values, values.read(vals, probs)));
}

UCDB_FUNCTION(ucdb_orset_to_record) {
  orset::Alternatives items = view_of(PG_GETARG_DATUM(0)).alternatives();
  orset::rank(items);
  const CompositeType record(guarded([&] { return get_func_rettype(fcinfo->flinfo->fn_oid); }));
  return record.write(write_arrays(TEXTOID, items, text_datum));
}

}  // namespace ucdb::pg
