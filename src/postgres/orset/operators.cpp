// Comparison, hashing and containment, with the support functions of their index classes.
// Indexes store this order and these hashes, so neither may change.
#include <algorithm>
#include <bit>

#include "postgres/orset/collated.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "common/hashfn.h"
}

namespace ucdb::pg {
namespace {

// An argument whose detoasted copy is freed at once, since sorts and indexes never reset memory.
class CellArgument {
 public:
  CellArgument(FunctionCallInfo fcinfo, int number)
      : given_(reinterpret_cast<struct varlena*>(PG_GETARG_POINTER(number))),
        plain_(VARATT_IS_COMPRESSED(given_) || VARATT_IS_EXTERNAL(given_)
                   ? guarded([&] { return pg_detoast_datum_packed(given_); })
                   : given_) {}
  ~CellArgument() {
    if (plain_ != given_) {
      pfree(plain_);
    }
  }
  CellArgument(const CellArgument&) = delete;
  CellArgument& operator=(const CellArgument&) = delete;

  [[nodiscard]] std::string_view bytes() const { return bytes_of(PointerGetDatum(plain_)); }
  [[nodiscard]] orset::View view() const { return orset::View(bytes()); }

 private:
  struct varlena* given_;
  struct varlena* plain_;
};

orset::Alternatives ranked(const Collated& values, const orset::View& cell) {
  orset::Alternatives items = values.alternatives(cell);
  orset::rank(items);
  return items;
}

int compare_alternatives(const Collated& values, const orset::Alternative& a,
                         const orset::Alternative& b) {
  const int order = a.is_null || b.is_null
                        ? static_cast<int>(a.is_null) - static_cast<int>(b.is_null)
                        : values.compare(a.value, b.value);
  if (order != 0 || a.probability == b.probability) {
    return order;
  }
  return a.probability > b.probability ? -1 : 1;
}

// Cells sort as they are printed: by the most probable value, the surer first, then by the next.
int compare_cells(const Collated& values, const orset::View& left, const orset::View& right) {
  if (left.size() == 1 && right.size() == 1) {
    return compare_alternatives(values, {left.value(0), left.is_null(0), left.probability(0)},
                                {right.value(0), right.is_null(0), right.probability(0)});
  }
  const orset::Alternatives a = ranked(values, left);
  const orset::Alternatives b = ranked(values, right);
  for (size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
    if (const int order = compare_alternatives(values, a[i], b[i]); order != 0) {
      return order;
    }
  }
  return static_cast<int>(a.size()) - static_cast<int>(b.size());
}

int compare_arguments(FunctionCallInfo fcinfo) {
  const CellArgument left(fcinfo, 0);
  const CellArgument right(fcinfo, 1);
  const orset::View cell = left.view();
  return compare_cells(Collated(cell.kind(), PG_GET_COLLATION()), cell, right.view());
}

bool equal_arguments(FunctionCallInfo fcinfo) {
  const CellArgument left(fcinfo, 0);
  const CellArgument right(fcinfo, 1);
  if (left.bytes() == right.bytes()) {
    return true;
  }
  const Collated values(left.view().kind(), PG_GET_COLLATION());
  return !values.is_bytewise() && compare_cells(values, left.view(), right.view()) == 0;
}

std::uint64_t hash_argument(FunctionCallInfo fcinfo, std::uint64_t seed) {
  const CellArgument argument(fcinfo, 0);
  const orset::View cell = argument.view();
  const Collated values(cell.kind(), PG_GET_COLLATION());
  std::uint64_t hash = 0;
  for (const orset::Alternative& item : values.alternatives(cell)) {
    hash = hash_combine64(hash, item.is_null ? 0 : values.hash(item.value, seed));
    const auto bits = std::bit_cast<std::uint64_t>(item.probability);
    hash = hash_combine64(hash, hash_bytes_uint32_extended(bits ^ bits >> 32U, seed));
  }
  return hash;
}

// GIN keys are hashes, so a value of any length can be indexed. Matches are checked again.
Datum gin_key(const Collated& values, std::string_view value) {
  return Int32GetDatum(static_cast<int32>(values.hash(value, 0)));
}

Datum* allocate_keys(size_t count) {
  return static_cast<Datum*>(guarded([&] { return palloc(count * sizeof(Datum)); }));
}

}  // namespace

UCDB_FUNCTION(ucdb_orset_eq) { PG_RETURN_BOOL(equal_arguments(fcinfo)); }
UCDB_FUNCTION(ucdb_orset_ne) { PG_RETURN_BOOL(!equal_arguments(fcinfo)); }
UCDB_FUNCTION(ucdb_orset_lt) { PG_RETURN_BOOL(compare_arguments(fcinfo) < 0); }
UCDB_FUNCTION(ucdb_orset_le) { PG_RETURN_BOOL(compare_arguments(fcinfo) <= 0); }
UCDB_FUNCTION(ucdb_orset_gt) { PG_RETURN_BOOL(compare_arguments(fcinfo) > 0); }
UCDB_FUNCTION(ucdb_orset_ge) { PG_RETURN_BOOL(compare_arguments(fcinfo) >= 0); }
UCDB_FUNCTION(ucdb_orset_cmp) { PG_RETURN_INT32(compare_arguments(fcinfo)); }

UCDB_FUNCTION(ucdb_orset_hash) { PG_RETURN_UINT32(static_cast<uint32>(hash_argument(fcinfo, 0))); }
UCDB_FUNCTION(ucdb_orset_hash_extended) {
  PG_RETURN_UINT64(hash_argument(fcinfo, PG_GETARG_INT64(1)));
}

UCDB_FUNCTION(ucdb_orset_contains) {
  const CellArgument argument(fcinfo, 0);
  const orset::View cell = argument.view();
  const Collated values(cell.kind(), PG_GET_COLLATION());
  const std::string_view wanted = value_bytes(cell.kind(), PG_GETARG_DATUM(1));
  for (size_t i = 0; i < cell.size(); ++i) {
    if (!cell.is_null(i) && values.equal(cell.value(i), wanted)) {
      PG_RETURN_BOOL(true);
    }
  }
  PG_RETURN_BOOL(false);
}

UCDB_FUNCTION(ucdb_orset_gin_extract_value) {
  const CellArgument argument(fcinfo, 0);
  const orset::View cell = argument.view();
  const Collated values(cell.kind(), PG_GET_COLLATION());
  Datum* keys = allocate_keys(cell.size());
  int32 count = 0;
  for (size_t i = 0; i < cell.size(); ++i) {
    if (!cell.is_null(i)) {
      keys[count++] = gin_key(values, cell.value(i));
    }
  }
  *reinterpret_cast<int32*>(PG_GETARG_POINTER(1)) = count;
  PG_RETURN_POINTER(keys);
}

// The first argument is declared as an or-set, but GIN passes the right side of @>, a value.
UCDB_FUNCTION(ucdb_orset_gin_extract_query) {
  const orset::Kind kind = argument_kind(fcinfo);
  Datum* keys = allocate_keys(1);
  keys[0] = gin_key(Collated(kind, PG_GET_COLLATION()), value_bytes(kind, PG_GETARG_DATUM(0)));
  *reinterpret_cast<int32*>(PG_GETARG_POINTER(1)) = 1;
  PG_RETURN_POINTER(keys);
}

UCDB_FUNCTION(ucdb_orset_gin_consistent) {
  *reinterpret_cast<bool*>(PG_GETARG_POINTER(5)) = true;
  PG_RETURN_BOOL(*reinterpret_cast<bool*>(PG_GETARG_POINTER(0)));
}

}  // namespace ucdb::pg
