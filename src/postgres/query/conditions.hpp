// A branch's conditions, made ready for the planner.
#pragma once

#include "postgres/query/branches.hpp"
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

// The conditions on alternatives, and weaker ones on stored cells. Those let an index or a glance
// dismiss a row before it is expanded. `expanded` puts an alternative in the place of an uncertain
// column, and `glanced` its only_value().
Trees plan_conditions(const Statement& statement, const Branch& branch,
                      const Replacements& expanded, const Replacements& glanced);

}  // namespace ucdb::pg
