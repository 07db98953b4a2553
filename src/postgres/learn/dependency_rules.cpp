// The constraints that the learning models itself: dependencies, however they are written.
#include <algorithm>

#include "engine/learn/text.hpp"
#include "postgres/catalog/definition.hpp"
#include "postgres/ground/kinds/pair_condition.hpp"
#include "postgres/learn/repair_rules.hpp"

extern "C" {
#include "nodes/makefuncs.h"
}

namespace ucdb::pg {
namespace {

// Nothing unless every tree is a column that has codes, and is compared as its dictionary compares.
std::optional<std::vector<ColumnId>> coded_columns(const Trees& trees, const PlainTable& plain) {
  std::vector<ColumnId> columns;
  for (const Node* tree : trees) {
    const Var* column = bare_column(tree);
    if (column == nullptr || column->varcollid != collation_of(tree) ||
        plain.dictionary(column->varattno - 1) == nullptr) {
      return std::nullopt;
    }
    const Oid type = type_of(reinterpret_cast<const Node*>(column));
    if (type != type_of(tree) && type != VARCHAROID) {
      return std::nullopt;
    }
    columns.push_back(column->varattno - 1);
  }
  return columns;
}

// A fixed column that holds each row's group, for a key of expressions or under only_where.
ColumnId add_key_column(const Constraint& constraint, std::span<const ColumnId> read,
                        const PlainTable& plain, learn::RepairTask& task) {
  // With a constant on the right, a row that has a NULL there is in its group too.
  Definition keys_alone = *constraint.definition;
  keys_alone.values = guarded([] { return lappend(NIL, makeBoolConst(true, false)); });
  Constraint grouping = constraint;
  grouping.definition = &keys_alone;
  engine::Problem problem;
  ground_plainly(plain, task, {&grouping, 1}, problem);
  learn::Column key{.codes = std::vector<learn::Code>(task.table.rows),
                    .is_text = false,
                    .takes_any_text = false,
                    .is_fixed = true};
  for (const ColumnId column : read) {
    key.name += (key.name.empty() ? "" : " and ") + task.table.columns[column].name;
  }
  for (const engine::Problem::GroundRule& rule : problem.rules()) {
    for (const engine::Problem::Occurrence& occurrence : rule.occurrences) {
      key.codes[occurrence.scope] = occurrence.group + 1;
      key.values.resize(std::max<std::size_t>(key.values.size(), occurrence.group + 2), "key");
    }
  }
  // A key made of a placeholder is one itself, and so vouches for no row.
  key.values.emplace_back("?");
  for (const ColumnId id : read) {
    const learn::Column& column = task.table.columns[id];
    for (engine::RowId row = 0; row < column.codes.size(); ++row) {
      engine::poll();
      if (key.codes[row] != learn::null_code && column.codes[row] != learn::null_code &&
          learn::is_placeholder(column.values[column.codes[row]])) {
        key.codes[row] = engine::size_of(key.values) - 1;
      }
    }
  }
  task.table.columns.push_back(std::move(key));
  return engine::size_of(task.table.columns) - 1;
}

}  // namespace

bool RepairRules::teach_dependency(const Constraint& constraint, const PlainTable& plain,
                                   learn::RepairTask& task) const {
  const Definition& definition = *constraint.definition;
  Trees keys = trees_in(definition.keys);
  Trees values = trees_in(definition.values);
  if (constraint.kind == engine::Kind::denial) {
    const PairCondition pair = analyze_pair_condition(definition.condition);
    if (restated_kind(pair) != engine::Kind::dependency || !pair.filters[0].empty()) {
      return false;
    }
    keys = symmetric_keys(pair);
    values = {pair.orders.front().operands[0]};
  } else if (constraint.kind != engine::Kind::dependency) {
    return false;
  }
  const std::optional<std::vector<ColumnId>> dependents = coded_columns(values, plain);
  std::optional<std::vector<ColumnId>> key = coded_columns(keys, plain);
  const bool is_computed = !key || key->empty() || definition.filter != nullptr;
  if (!dependents || (is_computed && constraint.kind == engine::Kind::denial)) {
    return false;
  }
  std::vector<ColumnId> read;
  if (is_computed) {
    read = columns_of(joined({keys, {definition.filter}}));
    key = {add_key_column(constraint, columns_of(keys), plain, task)};
  }
  for (const ColumnId dependent : *dependents) {
    if (std::ranges::count(*key, dependent) == 0) {
      task.dependencies.push_back(
          {{*key, dependent}, constraint.position, are_declared_, constraint.confidence, read});
    }
  }
  return true;
}

}  // namespace ucdb::pg
