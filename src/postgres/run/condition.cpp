// Which constraints go in which pass, and the two passes.
#include "postgres/run/condition.hpp"

#include <algorithm>
#include <memory>

#include "postgres/ground/family_rows.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/run/held.hpp"
#include "postgres/run/streamed.hpp"
#include "postgres/run/tuple_writer.hpp"

namespace ucdb::pg {
namespace {

class Conditioner {
 public:
  Conditioner(const Run& run, const Source& source, TargetWriter& target, const RowFilter& filter,
              RunObserver* observer)
      : run_(run),
        source_(source),
        filter_(filter),
        observer_(observer),
        writer_(source, run.options.prior_weights, target),
        split_(run.family != nullptr ? ConstraintSplit{}
                                     : split_constraints(source, run.constraints)),
        expected_rows_(filter_.condition.empty() ? estimated_rows(source.oid()) : 0),
        held_(run.options, scope_visitor()) {}

  Tally run() {
    const RowNamer namer = [this](std::span<const engine::RowId> rows) { return keys_of(rows); };
    try {
      solve_held();
      write_all();
    } catch (const engine::Contradiction& contradiction) {
      raise_contradiction(contradiction.conflict(), source_, run_.constraints, namer);
    }
    held_.finish();
    std::ranges::sort(inference_.exemptions);
    warn_about(inference_, source_, run_.constraints, namer, &run_.news.unknown_errors);
    count_conflicts();
    tally_.summary = inference_.summary;
    run_.news.solved += tally_;
    return tally_;
  }

 private:
  [[nodiscard]] SortedSolutions::ScopeVisitor scope_visitor() const {
    if (observer_ == nullptr) {
      return nullptr;
    }
    return [observer = observer_](engine::RowId row, const engine::pipeline::Summary& summary) {
      observer->on_part(row, {.summary = summary});
    };
  }

  void hold_everything() {
    split_.held.assign(run_.constraints.begin(), run_.constraints.end());
    split_.streamed.clear();
  }

  void solve_held() {
    if (run_.family != nullptr) {
      family_rows_.emplace(*run_.family);
      hold_everything();
      ground_and_solve_held();
      first_row_ = family_rows_->first(run_.family->asked());
      return;
    }
    const engine::ChoiceOptions& choice = run_.options.choice;
    if (choice.scope == engine::QualityScope::table ||
        (choice.max_rows > 1 && !split_.held.empty())) {
      hold_everything();
    }
    ground_and_solve_held();
    // A row that one constraint must let go is the cheapest for another to let go too.
    if (!inference_.exemptions.empty() &&
        std::ranges::any_of(split_.streamed,
                            [](const Constraint& streamed) { return streamed.confidence == 1; })) {
      hold_everything();
      ground_and_solve_held();
    }
  }

  void ground_and_solve_held() {
    if (split_.held.empty()) {
      return;
    }
    // Finding rows by their keys is dear, so a few are kept for the second pass.
    BatchTotals totals = held_.solve_all({.source = source_,
                                          .constraints = split_.held,
                                          .progress = run_.progress,
                                          .family_rows = family_rows_ ? &*family_rows_ : nullptr,
                                          .filter = filter_,
                                          .kept = filter_.condition.empty() ? nullptr : &kept_});
    expected_rows_ = totals.rows;
    inference_ = std::move(totals.inference);
  }

  void write_all() {
    run_.progress.begin("writing", source_, "rows", expected_rows_);
    if (!kept_) {
      RowReader reader(source_, source_.all_columns(), filter_);
      stream([&] { return reader.next(); });
      return;
    }
    stream([&, next = std::size_t{0}, row = Row{}]() mutable {
      engine::poll();
      return next < kept_->size() ? &(row = (*kept_)[next++]) : nullptr;
    });
  }

  void stream(const RowSupply& next_row) {
    if (split_.streamed.empty()) {
      while (const Row* row = next_row()) {
        write(*row, {});
      }
      return;
    }
    solve_streamed(source_, split_.streamed, run_.options, observer_ != nullptr, next_row,
                   [this](const RowBatch& batch, Solution& solution) {
                     for (std::size_t at = 0; at < batch.size(); ++at) {
                       engine::poll();
                       write(batch[at], solution.row(batch[at].id));
                     }
                     absorb(solution.result());
                   });
  }

  void write(const Row& row, const SolvedRow& streamed) {
    if (observer_ != nullptr) {
      observer_->on_row(row);
    }
    const SolvedRow held = held_.row(first_row_ + row.id);
    // Other rows cannot move a row in which the constraints read no uncertain cell.
    const bool settled = observer_ != nullptr && held.cells.empty() && streamed.cells.empty() &&
                         observer_->is_unchanged();
    const auto rows = static_cast<std::int64_t>(settled ? 1 : writer_.write(row, held, streamed));
    run_.progress.set_done(++tally_.tuples);
    tally_.rows_written += rows;
    if (observer_ != nullptr && rows > 1) {
      observer_->on_part(row.id, {.rows_written = rows - 1});
    }
  }

  void absorb(const engine::pipeline::Approximation& result) {
    inference_ += result;
    engine::Pacer pacer;
    for (const auto& [row, summary] : result.scopes) {
      observer_->on_part(row, {.summary = summary});
      pacer.tick();
    }
  }

  // A row counts once, however many constraints let it go.
  void count_conflicts() {
    std::vector<engine::RowId> rows;
    std::ranges::transform(inference_.exemptions, std::back_inserter(rows), &engine::Binding::row);
    std::ranges::sort(rows);
    for (std::size_t at = 0; at < rows.size(); ++at) {
      if (at == 0 || rows[at] != rows[at - 1] || rows[at] == engine::no_row) {
        ++tally_.conflicts;
        if (observer_ != nullptr) {
          observer_->on_part(rows[at], {.conflicts = 1});
        }
      }
    }
  }

  [[nodiscard]] std::map<engine::RowId, std::string> keys_of(
      std::span<const engine::RowId> rows) const {
    if (family_rows_) {
      return family_rows_->namer()(rows);
    }
    if (filter_.condition.empty()) {
      return row_keys(source_, rows);
    }
    std::map<engine::RowId, std::string> keys;
    RowReader reader(source_, source_.key(), filter_);
    while (const Row* row = reader.next()) {
      if (std::ranges::find(rows, row->id) != rows.end()) {
        keys[row->id] = row_key(source_, *row);
      }
    }
    return keys;
  }

  const Run& run_;
  const Source& source_;
  const RowFilter& filter_;
  RunObserver* observer_;
  TupleWriter writer_;
  ConstraintSplit split_;
  std::uint64_t expected_rows_;
  HeldRows held_;
  std::optional<FamilyRows> family_rows_;
  engine::RowId first_row_ = 0;  // The source's, in the held problem.
  std::unique_ptr<RowBatch> kept_;
  engine::pipeline::Inference inference_;
  Tally tally_;
};

}  // namespace

Tally condition(const Run& run, const Source& source, TargetWriter& target, const RowFilter& filter,
                RunObserver* observer) {
  // A source may have thousands of partitions.
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  return Conditioner(run, source, target, filter, observer).run();
}

}  // namespace ucdb::pg
