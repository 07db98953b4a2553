// Look-ups in the type cache and in pg_amop.
#include "postgres/ground/kinds/comparison.hpp"

#include "postgres/ground/trees.hpp"

extern "C" {
#include "access/stratnum.h"
#include "access/transam.h"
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

std::optional<Operands> operands_of(Node* tree) {
  if (!IsA(tree, OpExpr) || list_length(castNode(OpExpr, tree)->args) != 2) {
    return std::nullopt;
  }
  const OpExpr& operation = *castNode(OpExpr, tree);
  const Trees sides = trees_in(operation.args);
  const Oid left_type = type_of(sides[0]);
  const Oid right_type = type_of(sides[1]);
  const std::optional<Comparison> comparison = comparison_of(operation.opno, left_type);
  // Within a built-in family, the types have a common one that keeps their order.
  const bool castable = left_type == right_type ||
                        (left_type < FirstGenbkiObjectId && right_type < FirstGenbkiObjectId);
  if (!comparison || !castable || !comparison_of(operation.opno, right_type) ||
      !OidIsValid(less_than_operator(left_type))) {
    return std::nullopt;
  }
  Operands operands{{sides[0], sides[1]}, *comparison};
  unify(operands.sides[0], operands.sides[1], operation.inputcollid);
  return operands;
}

Oid less_than_operator(Oid type) {
  return guarded([&] { return lookup_type_cache(type, TYPECACHE_LT_OPR)->lt_opr; });
}

}  // namespace ucdb::pg
