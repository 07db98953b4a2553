// Look-ups in the type cache and in pg_amop.
#include "postgres/ground/kinds/comparison.hpp"

#include "postgres/support/guard.hpp"

extern "C" {
#include "access/stratnum.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {

std::optional<Comparison> comparison_of(Oid operator_oid, Oid type) {
  return guarded([&]() -> std::optional<Comparison> {
    const Oid family = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
    const int strategy = get_op_opfamily_strategy(operator_oid, family);
    if (strategy != InvalidStrategy) {
      return Comparison{strategy < BTEqualStrategyNumber,
                        strategy != BTLessStrategyNumber && strategy != BTGreaterStrategyNumber,
                        strategy > BTEqualStrategyNumber};
    }
    if (get_op_opfamily_strategy(get_negator(operator_oid), family) == BTEqualStrategyNumber) {
      return Comparison{true, false, true};
    }
    return std::nullopt;
  });
}

Oid less_than_operator(Oid type) {
  return guarded([&] { return lookup_type_cache(type, TYPECACHE_LT_OPR)->lt_opr; });
}

}  // namespace ucdb::pg
