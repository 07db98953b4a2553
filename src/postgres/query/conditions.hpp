// A branch's conditions, made ready for the planner.
#pragma once

#include "postgres/query/branch.hpp"
#include "postgres/query/substitute.hpp"

namespace ucdb::pg {

// The table and column that a Var of a branch stands for, if that column is uncertain.
struct UncertainColumn {
  const QueryTable* table = nullptr;
  ColumnId column = 0;

  explicit operator bool() const { return table != nullptr; }
  [[nodiscard]] const ColumnType& type() const { return table->columns()[column].type; }
};
UncertainColumn uncertain_column(const Statement& statement, const Branch& branch, const Var& var);

// The conditions that are cheaper to test after the query, on whole cells, in their order. Each
// reads one entry, and no other expression reads its uncertain columns.
// `read_elsewhere` are the Vars of what is not a condition.
Trees deferrable_conditions(const Statement& statement, const Branch& branch,
                            std::vector<const Var*> read_elsewhere);

// The conditions on alternatives, and weaker ones on stored cells. Those let an index or a glance
// dismiss a row before it is expanded. `expanded` puts an alternative in the place of an uncertain
// column, and `glanced` its only_value(). The `deferred` get only the weaker ones.
Trees plan_conditions(const Statement& statement, const Branch& branch,
                      const Replacements& expanded, const Replacements& glanced,
                      const Trees& deferred);

}  // namespace ucdb::pg
