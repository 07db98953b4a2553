#include "postgres/run/held.hpp"

namespace ucdb::pg {

BatchTotals HeldRows::solve_all(Batching batching) {
  batching.may_divide = options_.choice.scope != engine::QualityScope::table;
  batching.together.tuples = options_.choice.max_rows > 1;
  return solve_in_batches(std::move(batching), *this);
}

void HeldRows::start(bool is_whole) {
  whole_ = {};
  sorted_.reset();
  if (!is_whole) {
    sorted_ = std::make_unique<SortedSolutions>();
  }
}

engine::pipeline::Inference HeldRows::solve(engine::Problem& problem, engine::Progress* progress) {
  Solution solution;
  solution.problem() = std::move(problem);
  solution.solve(options_.choice, options_.inference, progress, visit_scope_ != nullptr);
  engine::pipeline::Inference inference = solution.result();
  if (sorted_) {
    sorted_->add(solution);
  } else {
    whole_ = std::move(solution);
  }
  return inference;
}

void HeldRows::finish() {
  if (sorted_) {
    sorted_->row(engine::no_row, visit_scope_);
  }
  engine::Pacer pacer;
  for (const auto& [row, summary] : whole_.result().scopes) {
    visit_scope_(row, summary);
    pacer.tick();
  }
}

}  // namespace ucdb::pg
