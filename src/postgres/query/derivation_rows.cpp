#include "postgres/query/derivation_rows.hpp"

#include "engine/infer/solver.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/target/relations.hpp"

extern "C" {
#include "access/xact.h"
#include "executor/executor.h"
#include "jit/jit.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "tcop/tcopprot.h"
}

namespace ucdb::pg {
namespace {

constexpr double rounding = 1e-9;

PlannedStmt* plan(Query* query) {
  // Hashing a cell costs more than expanding it again.
  const Override memoize(enable_memoize, false);
  return guarded([&] {
    PlannedStmt* planned = pg_plan_query(linitial_node(Query, QueryRewrite(query)), "<ucdb>",
                                         CURSOR_OPT_PARALLEL_OK, nullptr);
    // Row counts after an expansion are guesses, too coarse to decide on compiling.
    planned->jitFlags = PGJIT_NONE;
    return planned;
  });
}

}  // namespace

double DerivationRows::Cell::total() const {
  double sum = 0;
  for (std::size_t index = 0; index < reader.size(); ++index) {
    sum += reader.probability(index);
  }
  return sum;
}

double DerivationRows::Cell::share(std::uint32_t position, double total) const {
  return std::max(reader.probability(position) / total, engine::least_probability);
}

DerivationRows::DerivationRows(const QueryTables& tables, const DerivationQuery& query,
                               Snapshot snapshot, QueryEnvironment* environment)
    : tables_(tables),
      query_(query),
      plan_(plan(query.query)),
      running_(plan_, snapshot, nullptr, environment),
      answer_(query.outputs.size()) {
  for (const TableUse& use : query.uses) {
    for (const CellUse& cell : use.cells) {
      cells_.push_back({&use, &cell, CellReader(tables[use.table]->columns()[cell.column].type)});
    }
  }
  for (const CellTest& test : query.tests) {
    tests_.push_back(guarded(
        [&] { return ExecInitExpr(expression_planner(as_expr(test.condition)), nullptr); }));
  }
  guarded([&] {
    test_context_ = CreateStandaloneExprContext();
    test_context_->ecxt_param_list_info = makeParamList(1);
  });
}

// As in ExecutorRun. After a failure, the abort leaves parallel mode.
void DerivationRows::start() {
  running_.root()->state->es_use_parallel_mode = plan_->parallelModeNeeded;
  if (plan_->parallelModeNeeded) {
    EnterParallelMode();
  }
}

void DerivationRows::stop() {
  guarded([&] { ExecShutdownNode(running_.root()); });
  if (plan_->parallelModeNeeded) {
    ExitParallelMode();
  }
}

double DerivationRows::weight(const TableUse& use) const {
  if (use.weight == no_column) {
    return 1;
  }
  const NullableDatum stored = column(use.weight);
  const double weight = stored.isnull ? -1 : DatumGetFloat8(stored.value);
  if (!(weight >= 0 && weight <= 1 + rounding)) {
    fail(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, "a ucdb_weight of \"" +
                                                 relation_name(tables_[use.table]->oid()) +
                                                 "\" is not a probability");
  }
  return std::min(weight, 1.0);
}

bool DerivationRows::read_row() {
  for (Cell& cell : cells_) {
    if (cell.is_whole()) {
      cell.reader.read(column(cell.use->cell).value, column(cell.use->cell).isnull);
      cell.passing.resize(cell.reader.size());
      for (std::uint32_t index = 0; index < cell.reader.size(); ++index) {
        cell.passing[index] = {index, {cell.reader.value(index), cell.reader.is_null(index)}};
      }
    }
  }
  for (std::size_t test = 0; test < tests_.size(); ++test) {
    if (!keep_passing(cells_[query_.tests[test].cell], tests_[test])) {
      return false;
    }
  }
  for (std::size_t index = 0; index < answer_.size(); ++index) {
    if (query_.outputs[index] != no_column) {
      answer_[index] = column(query_.outputs[index]);
    }
  }
  open_.clear();
  for (Cell& cell : cells_) {
    if (cell.is_whole()) {
      choose(cell, 0);
      if (cell.reader.size() > (cell.use->outputs.empty() ? cell.passing.size() : 1)) {
        open_.push_back(&cell);
      }
    }
  }
  return true;
}

// False if no alternative is left.
bool DerivationRows::keep_passing(Cell& cell, ExprState* test) {
  std::erase_if(cell.passing, [&](const Alternative& alternative) {
    engine::poll();
    test_context_->ecxt_param_list_info->params[0] = {
        alternative.value.value, alternative.value.isnull, 0, cell.reader.type().value_type};
    return guarded([&] {
      bool is_null = false;
      return !DatumGetBool(ExecEvalExpr(test, test_context_, &is_null)) || is_null;
    });
  });
  return !cell.passing.empty();
}

void DerivationRows::choose(Cell& cell, std::size_t chosen) {
  cell.chosen = chosen;
  for (const std::size_t output : cell.use->outputs) {
    answer_[output] = cell.passing[chosen].value;
  }
}

}  // namespace ucdb::pg
