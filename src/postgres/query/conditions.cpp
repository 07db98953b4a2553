#include "postgres/query/conditions.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "postgres/query/cell_trees.hpp"
#include "postgres/query/nodes.hpp"

extern "C" {
#include "access/stratnum.h"
#include "optimizer/clauses.h"
#include "parser/parse_coerce.h"
#include "rewrite/rewriteManip.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

bool is_equality_of(Oid type, Oid operation) {
  return guarded([&] {
    return get_op_opfamily_strategy(operation,
                                    lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf) ==
           BTEqualStrategyNumber;
  });
}

// Null unless the value has the type, or is a narrower integer.
Node* widened(Node* value, Oid type) {
  return guarded([&]() -> Node* {
    const Oid own = exprType(value);
    if (type == INT8OID && (own == INT4OID || own == INT2OID)) {
      return coerce_to_common_type(nullptr, value, type, "=");
    }
    return getBaseType(own) == type ? value : nullptr;
  });
}

// PostgreSQL counts one as strict, though it may raise an error on NULL.
bool has_domain_cast(Node* node, void* unused) {
  return node != nullptr && (IsA(node, CoerceToDomain) ||
                             expression_tree_walker(node, tree_callback(has_domain_cast), unused));
}

class ConditionPlanner {
 public:
  ConditionPlanner(const Statement& statement, const Branch& branch, const Replacements& expanded,
                   const Replacements& glanced)
      : statement_(statement), branch_(branch), expanded_(expanded), glanced_(glanced) {}

  Trees run(const Trees& deferred) {
    for (Node* condition : branch_.conditions) {
      if (const int varno = filtered_entry(condition); varno != 0) {
        add_filter(condition, varno, std::ranges::count(deferred, condition) > 0);
      } else {
        planned_.push_back(substitute(condition, expanded_));
        add_for_index_lookups(condition);
      }
    }
    return planned_;
  }

  // All of an entry's filters or none, so that each stays behind those written before it. Ahead of
  // a join, only those for which the weaker condition already dismisses every row that it can.
  [[nodiscard]] Trees deferrable(std::vector<const Var*> expanded) const {
    std::set<int> excluded;
    for (Node* condition : branch_.conditions) {
      const std::vector<const Var*> vars = own_vars(condition);
      const int varno = filtered_entry(condition);
      const auto differs = [&](const Var* var) { return var->varattno != vars.front()->varattno; };
      if (varno == 0) {
        expanded.insert(expanded.end(), vars.begin(), vars.end());
      } else if (guarded([&] { return checkExprHasSubLink(condition); }) ||
                 (branch_.entries.size() > 1 &&
                  (std::ranges::any_of(vars, differs) || possibly(condition) == nullptr))) {
        excluded.insert(varno);
      }
    }
    for (Node* condition : branch_.conditions) {
      const int varno = filtered_entry(condition);
      const auto is_filtered = [&, own = own_vars(condition)](const Var* var) {
        return var->varno == varno && column_of(*var) &&
               std::ranges::count(own, var->varattno, &Var::varattno) > 0;
      };
      if (varno == 0 || std::ranges::any_of(expanded, is_filtered)) {
        excluded.insert(varno);
      }
    }
    Trees deferred = branch_.conditions;
    std::erase_if(deferred, [&](Node* own) { return excluded.contains(filtered_entry(own)); });
    return deferred;
  }

 private:
  // The varno, if the condition reads an uncertain column and no other entry. Otherwise 0.
  [[nodiscard]] int filtered_entry(Node* condition) const {
    const std::vector<const Var*> vars = own_vars(condition);
    const auto is_uncertain = [&](const Var* var) { return bool(column_of(*var)); };
    const auto is_elsewhere = [&](const Var* var) { return var->varno != vars.front()->varno; };
    return std::ranges::any_of(vars, is_uncertain) && std::ranges::none_of(vars, is_elsewhere)
               ? vars.front()->varno
               : 0;
  }

  [[nodiscard]] UncertainColumn column_of(const Var& var) const {
    return uncertain_column(statement_, branch_, var);
  }

  // A row's columns are expanded in any order, so a condition that could raise an error is put
  // behind those written before it: n <> 0 AND 10 / m > n.
  void add_filter(Node* condition, int varno, bool is_deferred) {
    Trees& earlier = filters_[varno];
    Node* safe = condition;
    if (!earlier.empty() && guarded([&] { return contain_leaked_vars(condition); })) {
      safe = choose(all_of(earlier), condition, boolean_constant(false));
    }
    earlier.push_back(condition);
    Node* weaker = possibly(condition);
    planned_.push_back(weaker != nullptr ? weaker : unless_certainly_false(safe));
    if (is_deferred) {
      return;
    }
    // The planner has counted its selectivity in the weaker one, and does not look into a CASE.
    planned_.push_back(
        choose(substitute(safe, expanded_), boolean_constant(true), boolean_constant(false)));
  }

  // An equality with another entry's column can drive a GIN index from a nested loop.
  void add_for_index_lookups(Node* condition) {
    if (!IsA(condition, OpExpr) || list_length(castNode(OpExpr, condition)->args) != 2) {
      return;
    }
    const auto* comparison = castNode(OpExpr, condition);
    for (const int side : {0, 1}) {
      Node* own = as_node(list_nth(comparison->args, side));
      const UncertainColumn column =
          IsA(own, Var) ? column_of(*castNode(Var, own)) : UncertainColumn{};
      if (column && column.table->has_gin_index(column.column)) {
        planned_.push_back(containment(*comparison, side));
      }
    }
  }

  // The same test by @> if the argument at `side` is an uncertain column, else null.
  template <typename Comparison>
  [[nodiscard]] Node* containment(const Comparison& comparison, int side) const {
    constexpr bool any = std::is_same_v<Comparison, ScalarArrayOpExpr>;
    Node* own = as_node(list_nth(comparison.args, side));
    Node* other = as_node(list_nth(comparison.args, 1 - side));
    const UncertainColumn column =
        IsA(own, Var) ? column_of(*castNode(Var, own)) : UncertainColumn{};
    if (!column || !is_equality_of(column.type().value_type, comparison.opno)) {
      return nullptr;
    }
    const int varno = castNode(Var, own)->varno;
    if (std::ranges::count(own_vars(other), varno, &Var::varno) > 0) {
      return nullptr;
    }
    const Oid type = column.type().value_type;
    other = widened(other, any ? guarded([&] { return get_array_type(type); }) : type);
    return other == nullptr ? nullptr
                            : may_hold(column.table->stored(column.column, varno), column.type(),
                                       substitute(other, expanded_), comparison.inputcollid, any);
  }

  // A condition that an index can serve and that holds if some alternative passes, or null.
  [[nodiscard]] Node* possibly(Node* condition) const {
    guarded([] { check_stack_depth(); });
    if (IsA(condition, OpExpr) && list_length(castNode(OpExpr, condition)->args) == 2) {
      Node* left = containment(*castNode(OpExpr, condition), 0);
      return left != nullptr ? left : containment(*castNode(OpExpr, condition), 1);
    }
    if (IsA(condition, ScalarArrayOpExpr) && castNode(ScalarArrayOpExpr, condition)->useOr) {
      return containment(*castNode(ScalarArrayOpExpr, condition), 0);
    }
    if (!is_orclause(condition)) {
      return nullptr;
    }
    Trees members = trees_in(castNode(BoolExpr, condition)->args);
    for (Node*& member : members) {
      member = possibly(member);
      if (member == nullptr) {
        return nullptr;
      }
    }
    return any_of(members);
  }

  [[nodiscard]] Node* unless_certainly_false(Node* condition) const {
    Node* glance = substitute(condition, glanced_);
    if (!guarded([&] {
          return contain_nonstrict_functions(condition) || has_domain_cast(condition, nullptr);
        })) {
      return tested(glance, IS_NOT_FALSE);
    }
    std::map<AttrNumber, Node*> values;
    for (const Var* var : own_vars(condition)) {
      if (column_of(*var)) {
        values[var->varattno] = glanced_[var->varno - 1].columns[var->varattno - 1];
      }
    }
    Trees known;
    for (const auto& [column, value] : values) {
      known.push_back(is_not_null(copy_of(value)));
    }
    return choose(all_of(known), glance, boolean_constant(true));
  }

  const Statement& statement_;
  const Branch& branch_;
  const Replacements& expanded_;
  const Replacements& glanced_;
  std::map<int, Trees> filters_;  // By varno.
  Trees planned_;
};

}  // namespace

UncertainColumn uncertain_column(const Statement& statement, const Branch& branch, const Var& var) {
  const std::uint32_t index = statement.table_of(*branch.entries[var.varno - 1]);
  if (index == no_code) {
    return {};
  }
  const UncertainColumn column{statement.tables[index].get(),
                               static_cast<ColumnId>(var.varattno - 1)};
  return column.type().is_uncertain() ? column : UncertainColumn{};
}

Trees plan_conditions(const Statement& statement, const Branch& branch,
                      const Replacements& expanded, const Replacements& glanced,
                      const Trees& deferred) {
  return ConditionPlanner(statement, branch, expanded, glanced).run(deferred);
}

Trees deferrable_conditions(const Statement& statement, const Branch& branch,
                            std::vector<const Var*> read_elsewhere) {
  return ConditionPlanner(statement, branch, {}, {}).deferrable(std::move(read_elsewhere));
}

}  // namespace ucdb::pg
