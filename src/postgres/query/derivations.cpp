// A certain cell and a row of weight 1 leave no trace. Any other becomes a variable, known by its
// table, its tuple and its column, so that a self-join meets the same one twice.
#include "postgres/query/derivations.hpp"

#include <algorithm>

#include "engine/infer/solver.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/source/running_query.hpp"
#include "postgres/target/relations.hpp"

extern "C" {
#include "access/xact.h"
#include "common/hashfn.h"
#include "executor/executor.h"
#include "jit/jit.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "tcop/tcopprot.h"
}

namespace ucdb::pg {
namespace {

// In the place of a column: a tuple's choice of row, and one such row.
constexpr ColumnId which_row = UINT32_MAX;
constexpr ColumnId this_row = UINT32_MAX - 1;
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

Derivations::Derivations(const QueryTables& tables, AnswerSet& answers, engine::Lineage& lineage)
    : tables_(tables), answers_(answers), lineage_(lineage) {}

void Derivations::prepare(const DerivationQuery& query) {
  cells_.clear();
  for (const TableUse& use : query.uses) {
    for (const CellUse& cell : use.cells) {
      cells_.push_back({&use, &cell, CellReader(tables_[use.table]->columns()[cell.column].type)});
    }
  }
  tests_.clear();
  for (const CellTest& test : query.tests) {
    tests_.push_back(guarded(
        [&] { return ExecInitExpr(expression_planner(as_expr(test.condition)), nullptr); }));
  }
  guarded([&] {
    test_context_ = CreateStandaloneExprContext();
    test_context_->ecxt_param_list_info = makeParamList(1);
  });
  answer_.resize(query.outputs.size());
}

void Derivations::collect(const DerivationQuery& query, Snapshot snapshot,
                          QueryEnvironment* environment) {
  prepare(query);
  PlannedStmt* planned = plan(query.query);
  const ScratchContext scratch;
  RunningQuery running(planned, snapshot, nullptr, environment);
  // As in ExecutorRun. After a failure, the abort leaves parallel mode.
  running.root()->state->es_use_parallel_mode = planned->parallelModeNeeded;
  if (planned->parallelModeNeeded) {
    EnterParallelMode();
  }
  while ((row_ = running.next()) != nullptr) {
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    add_row(query);
  }
  guarded([&] { ExecShutdownNode(running.root()); });
  if (planned->parallelModeNeeded) {
    ExitParallelMode();
  }
}

NullableDatum Derivations::column(int index) const {
  return {row_->tts_values[index], row_->tts_isnull[index]};
}

void Derivations::add_row(const DerivationQuery& query) {
  if ((query.uses.size() > 1 && joins_rows_of_one_tuple(query)) || !test_cells(query)) {
    return;
  }
  common_.clear();
  open_.clear();
  for (const TableUse& use : query.uses) {
    if (use.weight != no_column) {
      add_weight(use);
    }
  }
  for (Cell& cell : cells_) {
    add_cell(cell);
  }
  for (std::size_t index = 0; index < answer_.size(); ++index) {
    if (query.outputs[index] != no_column) {
      answer_[index] = column(query.outputs[index]);
    }
  }
  if (!open_.empty()) {
    add_combinations();
  } else if (lineage_.normalize(common_)) {
    lineage_.add(answers_.add(answer_), common_);
  }
}

// The lineage alone would miss this where one row's weight has rounded to 1.
bool Derivations::joins_rows_of_one_tuple(const DerivationQuery& query) {
  for (auto left = query.uses.begin(); left != query.uses.end(); ++left) {
    for (auto right = query.uses.begin(); left->row != no_column && right != left; ++right) {
      if (left->table == right->table &&
          DatumGetInt16(column(left->row).value) != DatumGetInt16(column(right->row).value)) {
        write_tuple(*left, key_);
        write_tuple(*right, other_key_);
        if (key_.view() == other_key_.view()) {
          return true;
        }
      }
    }
  }
  return false;
}

void Derivations::add_weight(const TableUse& use) {
  const NullableDatum stored = column(use.weight);
  const double weight = stored.isnull ? -1 : DatumGetFloat8(stored.value);
  if (!(weight >= 0 && weight <= 1 + rounding)) {
    fail(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, "a ucdb_weight of \"" +
                                                 relation_name(tables_[use.table]->oid()) +
                                                 "\" is not a probability");
  }
  if (weight >= 1) {
    return;
  }
  write_tuple(use, key_);
  key_.append(std::int16_t{0});
  key_.append(which_row);
  const std::uint32_t variable = number_of_key([&] { return add_variable(); });
  write_row(use, key_);
  key_.append(this_row);
  common_.push_back(number_of_key([&] {
    const auto row = static_cast<std::uint32_t>(DatumGetInt16(column(use.row).value));
    lineage_.literals.push_back({variable, row, weight});
    return engine::size_of(lineage_.literals) - 1;
  }));
}

// Reads the cells that were left whole. False if one has no alternative that passes its tests.
bool Derivations::test_cells(const DerivationQuery& query) {
  for (Cell& cell : cells_) {
    if (cell.use->position == no_column) {
      cell.reader.read(column(cell.use->cell).value, column(cell.use->cell).isnull);
      cell.passing.clear();
      for (std::uint32_t index = 0; index < cell.reader.size(); ++index) {
        cell.passing.push_back({index, {cell.reader.value(index), cell.reader.is_null(index)}});
      }
    }
  }
  for (std::size_t test = 0; test < tests_.size(); ++test) {
    Cell& cell = cells_[query.tests[test].cell];
    std::erase_if(cell.passing, [&](const Alternative& alternative) {
      engine::poll();
      test_context_->ecxt_param_list_info->params[0] = {
          alternative.value.value, alternative.value.isnull, 0, cell.reader.type().value_type};
      return guarded([&] {
        bool is_null = false;
        return !DatumGetBool(ExecEvalExpr(tests_[test], test_context_, &is_null)) || is_null;
      });
    });
    if (cell.passing.empty()) {
      return false;
    }
  }
  return true;
}

void Derivations::add_cell(Cell& cell) {
  if (cell.use->position != no_column) {
    if (const int32 position = DatumGetInt32(column(cell.use->position).value); position >= 0) {
      common_.push_back(first_literal(*cell.table, *cell.use, cell.reader) + position);
    }
  } else if (cell.reader.size() == 1 ||
             (cell.use->outputs.empty() && cell.passing.size() == cell.reader.size())) {
    for (const std::size_t output : cell.use->outputs) {
      answer_[output] = cell.passing.front().value;
    }
  } else {
    cell.first_literal = first_literal(*cell.table, *cell.use, cell.reader);
    open_.push_back(&cell);
  }
}

void Derivations::add_combinations() {
  for (bool more = true; more;) {
    engine::poll();
    derivation_ = common_;
    for (const Cell* cell : open_) {
      const Alternative& chosen = cell->passing[cell->chosen];
      derivation_.push_back(cell->first_literal + chosen.position);
      for (const std::size_t output : cell->use->outputs) {
        answer_[output] = chosen.value;
      }
    }
    if (lineage_.normalize(derivation_)) {
      lineage_.add(answers_.add(answer_), derivation_);
    }
    more = std::ranges::any_of(open_, [](Cell* cell) {
      cell->chosen = (cell->chosen + 1) % cell->passing.size();
      return cell->chosen != 0;
    });
  }
}

void Derivations::write_tuple(const TableUse& use, ImageBuffer& key) const {
  key.clear();
  key.append(use.partition == no_column ? InvalidOid
                                        : DatumGetObjectId(column(use.partition).value));
  key.append(use.table);
  for (const int part : use.identity) {
    key.append(column(part), *TupleDescAttr(row_->tts_tupleDescriptor, part));
  }
}

void Derivations::write_row(const TableUse& use, ImageBuffer& key) const {
  write_tuple(use, key);
  key.append(use.row == no_column ? std::int16_t{0} : DatumGetInt16(column(use.row).value));
}

template <typename Make>
std::uint32_t Derivations::number_of_key(Make make) {
  const std::uint32_t code = keys_.add(key_.view());
  if (code == numbers_.size()) {
    numbers_.push_back(make());
  }
  return numbers_[code];
}

// Its name leaves out the partition's OID, which a restore changes.
std::uint32_t Derivations::add_variable() {
  const std::string_view name = key_.view().substr(sizeof(Oid));
  lineage_.variables.push_back({hash_bytes_extended(
      reinterpret_cast<const unsigned char*>(name.data()), static_cast<int>(name.size()), 0)});
  return engine::size_of(lineage_.variables) - 1;
}

std::uint32_t Derivations::first_literal(const TableUse& use, const CellUse& cell,
                                         CellReader& reader) {
  write_row(use, key_);
  key_.append(cell.column);
  return number_of_key([&] {
    const std::uint32_t variable = add_variable();
    if (const GroundTable* ground = tables_[use.table]->ground()) {
      const std::span<const engine::Problem::Cell> cells = ground->problem().cells();
      const auto place = [](const auto& own) { return std::pair(own.row, own.column); };
      const std::pair wanted(DatumGetObjectId(column(use.identity[0]).value), cell.column);
      const auto found = std::ranges::lower_bound(cells, wanted, {}, place);
      if (found != cells.end() && place(*found) == wanted) {
        lineage_.variables.back().table = use.table;
        lineage_.variables.back().cell = static_cast<std::uint32_t>(found - cells.begin());
      }
    }
    if (cell.position != no_column) {
      reader.read(column(cell.cell).value, false);
    }
    double total = 0;
    for (std::size_t index = 0; index < reader.size(); ++index) {
      total += reader.probability(index);
    }
    const std::uint32_t first = engine::size_of(lineage_.literals);
    for (std::uint32_t index = 0; index < reader.size(); ++index) {
      lineage_.literals.push_back(
          {variable, index,
           std::max(reader.probability(index) / total, engine::least_probability)});
    }
    return first;
  });
}

}  // namespace ucdb::pg
