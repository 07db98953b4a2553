#include "postgres/query/world_tables.hpp"

#include <algorithm>

#include "postgres/query/cell_trees.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/query/substitute.hpp"

extern "C" {
#include "optimizer/cost.h"
#include "utils/datum.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

bool list_stand_ins(Node* node, List** entries) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, RangeTblEntry)) {
    if (castNode(RangeTblEntry, node)->rtekind == RTE_NAMEDTUPLESTORE) {
      *entries = lappend(*entries, node);
    }
    return false;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(list_stand_ins), entries,
                             QTW_EXAMINE_RTES_BEFORE);
  }
  return expression_tree_walker(node, tree_callback(list_stand_ins), entries);
}

Query* select_from(RangeTblEntry* entry, const Trees& outputs, const Trees& conditions) {
  Node* condition = all_of(conditions);
  return guarded([&] {
    Query* query = makeNode(Query);
    query->commandType = CMD_SELECT;
    query->rtable = lappend(NIL, entry);
    RangeTblRef* reference = makeNode(RangeTblRef);
    reference->rtindex = 1;
    query->jointree = makeFromExpr(lappend(NIL, reference), condition);
    for (Node* output : outputs) {
      const auto number = static_cast<AttrNumber>(list_length(query->targetList) + 1);
      query->targetList = lappend(
          query->targetList, makeTargetEntry(as_expr(output), number, pstrdup("value"), false));
    }
    return query;
  });
}

NullableDatum number_or_null(std::uint32_t number) {
  return {UInt32GetDatum(number), number == engine::no_index};
}

}  // namespace

WorldTables::WorldTables(Question& question, engine::lineage::Lineage& lineage)
    : question_(question), lineage_(lineage), derivations_(question.statement.tables, lineage) {
  // The order of the rows may decide ties, and must be the same each time.
  const Override no_workers(max_parallel_workers_per_gather, 0);
  const Statement& statement = question.statement;
  std::vector<Query*> subqueries;
  for (std::uint32_t index = 0; index < statement.tables.size(); ++index) {
    subqueries.push_back(copy_table(index));
  }
  auto* query = castNode(Query, copy_of(as_node(statement.query)));
  List* entries = NIL;
  guarded([&] { list_stand_ins(as_node(query), &entries); });
  for (Node* node : trees_in(entries)) {
    auto* entry = castNode(RangeTblEntry, node);
    Query* subquery = castNode(Query, copy_of(as_node(subqueries[statement.table_of(*entry)])));
    RangeTblEntry fresh{};
    fresh.type = T_RangeTblEntry;
    fresh.alias = entry->alias;
    fresh.eref = entry->eref;
    *entry = fresh;
    entry->rtekind = RTE_SUBQUERY;
    entry->subquery = subquery;
    entry->inFromCl = true;
  }
  plan_ = guarded([&] { return plan_select(query); });
}

std::uint32_t WorldTables::variable_of(const DerivationRows& rows, DerivationRows::Cell& cell) {
  const std::uint32_t first = derivations_.first_literal(rows, cell);
  const ColumnType& type = cell.reader.type();
  values_.resize(lineage_.literals.size());
  for (std::size_t at = 0; at < cell.reader.size(); ++at) {
    const Datum value = cell.reader.value(at);
    const ContextSwitch inside(lasting_.get());
    values_[first + at] =
        cell.reader.is_null(at)
            ? NullableDatum{0, true}
            : NullableDatum{
                  guarded([&] { return datumCopy(value, type.value_by_value, type.value_length); }),
                  false};
  }
  types_.resize(lineage_.variables.size());
  types_[lineage_.literals[first].variable] = type.value_type;
  return lineage_.literals[first].variable;
}

// A copied row has the needed columns, then a variable for each uncertain one, then the literal of
// its weight. A column's value counts only where it has no variable.
Query* WorldTables::copy_table(std::uint32_t index) {
  const QueryTable& table = *question_.statement.tables[index];
  const TableNeeds& needs = question_.needs(index);
  Branch branch{{table.stand_in_entry()}};
  List* all = NIL;
  guarded([&] { expand_columns(branch.entries.front(), 1, &all); });
  const Trees plain = trees_in(all);
  Trees shown(plain.size());
  std::ranges::transform(plain, shown.begin(), null_like);
  Trees numbers;
  const auto add_number = [&] {
    return numbers.emplace_back(
        column_of_type(1, static_cast<int>(needs.columns.size() + numbers.size()) + 1, INT4OID));
  };
  for (const ColumnId column : needs.columns) {
    branch.outputs.push_back(plain[column]);
    shown[column] = column_like(1, static_cast<int>(branch.outputs.size()), plain[column]);
    if (const ColumnType& type = table.columns()[column].type; type.is_uncertain()) {
      Node* variable = add_number();
      shown[column] = choose(is_null(variable), shown[column], world_value(variable, type));
    }
  }
  Trees exists;
  if (table.is_weighted()) {
    Node* literal = add_number();
    exists.push_back(any_of({is_null(literal), world_holds(literal)}));
  }
  if (const std::optional<ColumnId> presence = table.presence()) {
    exists.push_back(std::exchange(shown[*presence], boolean_constant(true)));
  }
  if (needs.condition != nullptr) {
    branch.conditions = conjuncts_of(needs.condition);
  }

  RowStore& store =
      stores_.emplace_back(question_.environment, columns_like(joined({branch.outputs, numbers})));
  const DerivationQuery query = rewrite(question_.statement, branch);
  DerivationRows rows(question_.statement.tables, query, GetActiveSnapshot(),
                      question_.environment);
  std::vector<NullableDatum> values;
  question_.begin_reading();
  rows.visit_all([&] {
    values.assign(rows.answer().begin(), rows.answer().end());
    for (DerivationRows::Cell& cell : rows.cells()) {
      values.push_back(
          number_or_null(cell.reader.size() > 1 ? variable_of(rows, cell) : engine::no_index));
    }
    if (table.is_weighted()) {
      values.push_back(number_or_null(derivations_.weight_literal(rows, query.uses.front())));
    }
    store.add(values);
    question_.progress.set_done(++rows_);
    return true;
  });
  return select_from(store.entry(), shown, exists);
}

void WorldTables::run(const World& world, const RowVisitor& visit) {
  const Override<const WorldTables*> as_current(current, this);
  world_ = &world;
  const ScratchContext per_world;
  const ContextSwitch inside(per_world.get());
  RunningQuery running(plan_, GetActiveSnapshot(), nullptr, question_.environment);
  std::vector<NullableDatum> row(running.columns()->natts);
  const ScratchContext per_row;
  const ContextSwitch deeper(per_row.get());
  while (const TupleTableSlot* slot = running.next()) {
    for (std::size_t at = 0; at < row.size(); ++at) {
      row[at] = {slot->tts_values[at], slot->tts_isnull[at]};
    }
    per_row.reset();
    visit(row);
  }
}

const WorldTables& WorldTables::running() {
  if (current == nullptr) {
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, "this function is internal to ucdb_query");
  }
  return *current;
}

NullableDatum WorldTables::value_of(std::uint32_t variable, Oid type) const {
  if (variable >= types_.size() || types_[variable] != type) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, "the world has no such cell");
  }
  return values_.at((*world_)(variable));
}

bool WorldTables::holds(std::uint32_t literal) const {
  if (literal >= lineage_.literals.size()) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, "the world has no such row");
  }
  return (*world_)(lineage_.literals[literal].variable) == literal;
}

UCDB_FUNCTION(ucdb_query_world_value) {
  const NullableDatum value =
      WorldTables::running().value_of(PG_ARGISNULL(0) ? engine::no_index : PG_GETARG_UINT32(0),
                                      get_fn_expr_argtype(fcinfo->flinfo, 1));
  fcinfo->isnull = value.isnull;
  return value.value;
}

UCDB_FUNCTION(ucdb_query_world_holds) {
  PG_RETURN_BOOL(WorldTables::running().holds(PG_GETARG_UINT32(0)));
}

}  // namespace ucdb::pg
