#include "postgres/query/derivation_rows.hpp"

#include "engine/model/solver.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/support/relations.hpp"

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

void DerivationRows::Cell::read(NullableDatum stored) {
  reader.read(stored.value, stored.isnull);
  total = 0;
  for (std::size_t index = 0; index < reader.size(); ++index) {
    total += reader.probability(index);
  }
}

double DerivationRows::Cell::share(std::uint32_t position) const {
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
  std::size_t most_parameters = 0;
  for (const CellTest& test : query.tests) {
    if (first_joint_ == tests_.size() && test.cells.size() == 1) {
      ++first_joint_;
    } else {
      for (const std::size_t cell : test.cells) {
        cells_[cell].is_joint = true;
      }
    }
    tests_.push_back(guarded(
        [&] { return ExecInitExpr(expression_planner(as_expr(test.condition)), nullptr); }));
    most_parameters = std::max(most_parameters, test.cells.size() + test.columns.size());
  }
  guarded([&] {
    test_context_ = CreateStandaloneExprContext();
    test_context_->ecxt_param_list_info = makeParamList(static_cast<int>(most_parameters));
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
  if (!(weight >= 0 && weight <= 1 + weight_rounding)) {
    fail(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, "a ucdb_weight of \"" +
                                                 relation_name(tables_[use.table]->oid()) +
                                                 "\" is not a probability");
  }
  return std::min(weight, 1.0);
}

bool DerivationRows::read_row() {
  for (Cell& cell : cells_) {
    if (cell.is_whole()) {
      cell.read(column(cell.use->cell));
      cell.passing.resize(cell.reader.size());
      for (std::uint32_t index = 0; index < cell.reader.size(); ++index) {
        cell.passing[index] = {index, {cell.reader.value(index), cell.reader.is_null(index)}};
      }
    }
  }
  for (std::size_t test = 0; test < first_joint_; ++test) {
    if (!keep_passing(test)) {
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
      const bool value_matters = cell.is_joint || !cell.use->outputs.empty();
      if (cell.reader.size() > (value_matters ? 1 : cell.passing.size())) {
        open_.push_back(&cell);
      }
    }
  }
  return true;
}

// False if no alternative is left.
bool DerivationRows::keep_passing(std::size_t test) {
  Cell& cell = cells_[query_.tests[test].cells.front()];
  std::size_t kept = 0;
  for (cell.chosen = 0; cell.chosen < cell.passing.size(); ++cell.chosen) {
    if (holds(test)) {
      cell.passing[kept++] = cell.passing[cell.chosen];
    }
    engine::poll();
  }
  cell.passing.resize(kept);
  return kept > 0;
}

bool DerivationRows::passes() {
  for (std::size_t test = first_joint_; test < tests_.size(); ++test) {
    if (!holds(test)) {
      return false;
    }
  }
  return true;
}

bool DerivationRows::holds(std::size_t test) {
  ParamExternData* parameter = test_context_->ecxt_param_list_info->params;
  for (const std::size_t index : query_.tests[test].cells) {
    const Cell& cell = cells_[index];
    const NullableDatum value = cell.passing[cell.chosen].value;
    *parameter++ = {value.value, value.isnull, 0, cell.reader.type().value_type};
  }
  for (const int index : query_.tests[test].columns) {
    *parameter++ = {column(index).value, column(index).isnull, 0, type_of_column(index).atttypid};
  }
  // A row's choices can be millions, so what an expression allocates does not wait for its end.
  const ContextSwitch inside(test_context_->ecxt_per_tuple_memory);
  return guarded([&] {
    ResetExprContext(test_context_);
    bool is_null = false;
    return DatumGetBool(ExecEvalExpr(tests_[test], test_context_, &is_null)) && !is_null;
  });
}

void DerivationRows::choose(Cell& cell, std::size_t chosen) {
  cell.chosen = chosen;
  for (const std::size_t output : cell.use->outputs) {
    answer_[output] = cell.passing[chosen].value;
  }
}

}  // namespace ucdb::pg
