// Text goes to PostgreSQL's collation machinery; other values need none.
#include "postgres/orset/collated.hpp"

#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "common/hashfn.h"
#include "utils/varlena.h"
}

namespace ucdb::pg {

Collated::Collated(orset::Kind kind, Oid collation)
    : kind_(kind),
      collation_(collation),
      deterministic_(kind != orset::Kind::text || collation == DEFAULT_COLLATION_OID ||
                     !OidIsValid(collation) ||
                     guarded([&] { return get_collation_isdeterministic(collation); })) {}

int Collated::compare(std::string_view left, std::string_view right) const {
  if (kind_ != orset::Kind::text) {
    return orset::compare_values(kind_, left, right);
  }
  return guarded([&] {
    return varstr_cmp(left.data(), static_cast<int>(left.size()), right.data(),
                      static_cast<int>(right.size()), collation_);
  });
}

std::uint64_t Collated::hash(std::string_view value, std::uint64_t seed) const {
  if (!deterministic_) {
    const Datum text = text_datum(value);
    const Datum hash = guarded([&] {
      return DirectFunctionCall2Coll(hashtextextended, collation_, text, UInt64GetDatum(seed));
    });
    pfree(DatumGetPointer(text));
    return DatumGetUInt64(hash);
  }
  if (kind_ == orset::Kind::numeric) {
    value = orset::without_trailing_zeros(value);
  }
  return hash_bytes_extended(reinterpret_cast<const unsigned char*>(value.data()),
                             static_cast<int>(value.size()), seed);
}

orset::Alternatives Collated::alternatives(const orset::View& cell) const {
  orset::Alternatives items = cell.alternatives();
  if (!deterministic_) {
    orset::merge_equal_values(
        items, [this](std::string_view a, std::string_view b) { return compare(a, b); });
  }
  return items;
}

}  // namespace ucdb::pg
