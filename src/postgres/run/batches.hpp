// Grounds a source, or its family, within ucdb.memory_limit: whole if that fits, and else in
// batches of whole clusters, which are sorted out through temporary files. A component is the same
// in either.
#pragma once

#include <functional>
#include <span>

#include "engine/pipeline/infer_all.hpp"
#include "postgres/ground/family_rows.hpp"
#include "postgres/run/progress.hpp"
#include "postgres/run/row_batch.hpp"
#include "postgres/run/strands.hpp"

namespace ucdb::pg {

struct Batching {
  const Source& source;
  std::span<const Constraint> constraints;
  ProgressReporter& progress;
  // For a source with other tables in its family, whose rows are numbered here.
  FamilyRows* family_rows = nullptr;
  RowFilter filter;
  bool may_divide = true;
  Together together;
  // If given, it gets a copy of all the columns of the rows, and is dropped if they fill it.
  std::unique_ptr<RowBatch>* kept = nullptr;

  [[nodiscard]] std::vector<const Source*> sources() const;
  [[nodiscard]] std::uint64_t expected_rows() const;  // 0 if unknown.
};

class BatchSolver {
 public:
  virtual ~BatchSolver() = default;
  // Comes before the first problem, and again whenever the batches had to be cut anew. All that
  // was solved before is then void.
  virtual void start(bool is_whole) = 0;
  // The problem's row ids are those of a pass over the source, or the family's. It may be moved
  // from.
  virtual engine::pipeline::Inference solve(engine::Problem& problem,
                                            engine::Progress* progress) = 0;
};

struct BatchTotals {
  std::uint64_t rows = 0;  // The source's.
  engine::pipeline::Inference inference;
};

BatchTotals solve_in_batches(Batching batching, BatchSolver& solver);

// The same for all that a question about the family's table depends on.
BatchTotals solve_for_question(FamilyRows& rows, BatchSolver& solver, ProgressReporter& progress,
                               bool may_divide = true);

}  // namespace ucdb::pg
