// ucdb_marginals: the prior and the posterior of every alternative of every cell that has several.
#include "postgres/ground/inference.hpp"
#include "postgres/ground/row_cells.hpp"
#include "postgres/run/batches.hpp"
#include "postgres/run/sorted_cells.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/result_set.hpp"

namespace ucdb::pg {
namespace {

// Sorts the cells of components by row and column, each with its posteriors and their errors.
class MarginalSolver : public BatchSolver {
 public:
  explicit MarginalSolver(const engine::InferenceOptions& options) : options_(options) {}

  void start(bool /*is_whole*/) override { cells_ = std::make_unique<SortedCells>(); }

  engine::pipeline::Inference solve(engine::Problem& problem, engine::Progress* progress) override {
    const engine::split::Decomposition components(problem);
    const engine::pipeline::Marginals marginals =
        engine::pipeline::infer_marginals(components, options_, progress);
    ByteBuffer record;
    for (engine::CellId id = 0; id < problem.cells().size(); ++id) {
      engine::poll();
      if (components.component_of(id) == engine::split::Decomposition::no_component) {
        continue;
      }
      const engine::Problem::Cell& cell = problem.cells()[id];
      record.clear();
      for (std::uint32_t literal = cell.first; literal < cell.first + cell.size; ++literal) {
        pack(record, marginals.posteriors[literal]);
        pack(record, marginals.errors[literal]);
      }
      cells_->add(cell, record.view());
    }
    return static_cast<const engine::pipeline::Inference&>(marginals);
  }

  SortedCells& cells() { return *cells_; }

 private:
  const engine::InferenceOptions& options_;
  std::unique_ptr<SortedCells> cells_;
};

void list_marginals(const Source& source, engine::RowId first_row, SortedCells& solved,
                    ResultSet& result) {
  const std::vector<ColumnId> columns = source.uncertain_columns();
  RowCells cells(source, {}, columns);
  std::vector<CellReader> readers;
  for (const SourceColumn& column : source.columns()) {
    readers.emplace_back(column.type);
  }
  engine::Problem priors;
  const ScratchContext scratch;
  for (RowReader reader(source); const Row* row = reader.next();) {
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    priors.clear_rows();
    cells.load(*row, priors);
    const std::string key = priors.cells().empty() ? "" : cells.key();
    for (const engine::Problem::Cell& cell : priors.cells()) {
      CellReader& values = readers[cell.column];
      values.read(row->values[cell.column], row->nulls[cell.column]);
      Unpacker numbers(solved.find(first_row + row->id, cell.column));
      for (std::uint32_t i = 0; i < cell.size; ++i) {
        const double prior = priors.priors()[cell.first + i];
        const double posterior = numbers.done() ? prior : numbers.value<double>();
        const double error = numbers.done() ? 0 : numbers.value<double>();
        const std::string text = values.is_null(i) ? "" : values.text(i);
        result.add({key, source.columns()[cell.column].name,
                    values.is_null(i) ? SqlValue::null() : SqlValue(text), probability(prior),
                    probability(posterior), standard_error(error)});
      }
    }
  }
}

}  // namespace

UCDB_FUNCTION(ucdb_marginals) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  ResultSet result(fcinfo);
  const Family family(relation);
  FamilyRows rows(family);
  ProgressReporter progress;
  MarginalSolver solver(options);
  infer_or_raise(
      family.source(), family.constraints(),
      [&] { return solve_for_question(rows, solver, progress).inference; }, nullptr, rows.namer());
  list_marginals(family.source(), rows.first(family.asked()), solver.cells(), result);
  return ResultSet::done();
}

}  // namespace ucdb::pg
