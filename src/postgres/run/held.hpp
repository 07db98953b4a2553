// The first pass of a run: the constraints that link rows, solved for all the rows.
#pragma once

#include <memory>

#include "postgres/run/batches.hpp"
#include "postgres/run/options.hpp"
#include "postgres/run/sorted_solutions.hpp"

namespace ucdb::pg {

class HeldRows : private BatchSolver {
 public:
  // With a visitor, each scope is shown to it once, after its first row was asked for.
  HeldRows(const RunOptions& options, SortedSolutions::ScopeVisitor visit_scope)
      : options_(options), visit_scope_(std::move(visit_scope)) {}

  // Replaces what was solved before. Throws engine::Contradiction.
  BatchTotals solve_all(Batching batching);

  // Ask for every row in turn, and then finish.
  SolvedRow row(engine::RowId id) {
    return sorted_ ? sorted_->row(id, visit_scope_) : whole_.row(id);
  }
  void finish();

 private:
  void start(bool is_whole) override;
  engine::pipeline::Inference solve(engine::Problem& problem, engine::Progress* progress) override;

  const RunOptions& options_;
  SortedSolutions::ScopeVisitor visit_scope_;
  Solution whole_;
  std::unique_ptr<SortedSolutions> sorted_;
};

}  // namespace ucdb::pg
