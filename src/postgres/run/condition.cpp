// Which constraints go in which pass, and the two passes.
#include "postgres/run/condition.hpp"

#include <algorithm>
#include <memory>

#include "postgres/ground/family_rows.hpp"
#include "postgres/ground/grounder.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/run/row_batch.hpp"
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
        expected_rows_(filter_.condition.empty() ? estimated_rows(source.oid()) : 0) {}

  Tally run() {
    const RowNamer namer = [this](std::span<const engine::RowId> rows) { return keys_of(rows); };
    try {
      solve_held();
      write_all();
    } catch (const engine::Contradiction& contradiction) {
      raise_contradiction(contradiction.conflict(), source_, run_.constraints, namer);
    }
    absorb(held_->result());
    std::ranges::sort(inference_.exemptions);
    warn_about(inference_, source_, run_.constraints, namer, &run_.news.unknown_errors);
    count_conflicts();
    tally_.summary = inference_.summary;
    run_.news.solved += tally_;
    return tally_;
  }

 private:
  void hold_everything() {
    split_.held.assign(run_.constraints.begin(), run_.constraints.end());
    split_.streamed.clear();
  }

  // Whichever member is written, the problem is the same, and so their targets fit together.
  void solve_family(const Family& family) {
    held_ = std::make_unique<Solution>();
    std::uint64_t rows = 0;
    for (const Source* member : family.sources()) {
      rows += estimated_rows(member->oid());
    }
    run_.progress.begin(stage("reading the family of"), "rows", std::exchange(rows, 0));
    FamilyRows& numbering = family_rows_.emplace(family);
    {
      Grounder grounder(family, held_->problem());
      numbering.ground(grounder, [&] { run_.progress.set_done(++rows); });
    }
    first_row_ = numbering.first(family.asked());
    expected_rows_ = numbering.first(family.asked() + 1) - first_row_;
    held_->problem().count_only(first_row_, numbering.first(family.asked() + 1));
    run_.progress.begin(stage("solving"), "components");
    held_->solve(run_.options, run_.progress.counts(), false);
  }

  void solve_held() {
    if (run_.family != nullptr) {
      solve_family(*run_.family);
      return;
    }
    const engine::ChoiceOptions& choice = run_.options.choice;
    if (choice.scope == engine::QualityScope::table ||
        (choice.max_rows > 1 && !split_.held.empty())) {
      hold_everything();
    }
    ground_and_solve_held();
    // A row that one constraint must let go is the cheapest for another to let go too.
    if (!held_->result().exemptions.empty() &&
        std::ranges::any_of(split_.streamed,
                            [](const Constraint& streamed) { return streamed.confidence == 1; })) {
      hold_everything();
      ground_and_solve_held();
    }
  }

  void ground_and_solve_held() {
    held_ = std::make_unique<Solution>();
    if (split_.held.empty()) {
      return;
    }
    run_.progress.begin(stage("reading"), "rows", expected_rows_);
    {
      Grounder grounder(source_, split_.held, held_->problem());
      // Finding rows by their keys is dear, so a few are kept for the second pass.
      kept_ = filter_.condition.empty() ? nullptr : std::make_unique<RowBatch>(source_);
      RowReader reader(source_, kept_ ? source_.all_columns() : grounder.columns(), filter_);
      expected_rows_ = 0;
      while (const Row* row = reader.next()) {
        grounder.add(*row);
        if (kept_ && kept_->full()) {
          kept_.reset();
        } else if (kept_) {
          kept_->add(*row);
        }
        run_.progress.set_done(++expected_rows_);
      }
      grounder.finish();
    }
    run_.progress.begin(stage("solving"), "components");
    held_->solve(run_.options, run_.progress.counts(), observer_ != nullptr);
  }

  void write_all() {
    run_.progress.begin(stage("writing"), "rows", expected_rows_);
    if (kept_) {
      stream(BatchReader(*kept_));
    } else {
      stream(RowReader(source_, source_.all_columns(), filter_));
    }
  }

  template <typename Reader>
  void stream(Reader reader) {
    if (split_.streamed.empty()) {
      while (const Row* row = reader.next()) {
        write(*row, {});
      }
      return;
    }
    Solution solution;
    Grounder grounder(source_, split_.streamed, solution.problem());
    RowBatch batch(source_);
    for (const Row* row = reader.next(); row != nullptr;) {
      for (; row != nullptr && !batch.full(); row = reader.next()) {
        grounder.add(*row);
        batch.add(*row);
      }
      solution.solve(run_.options, nullptr, observer_ != nullptr);
      for (std::size_t at = 0; at < batch.size(); ++at) {
        engine::poll();
        write(batch[at], solution.row(batch[at].id));
      }
      absorb(solution.result());
      solution.problem().clear_rows();
      batch.clear();
    }
  }

  void write(const Row& row, const SolvedRow& streamed) {
    if (observer_ != nullptr) {
      observer_->on_row(row);
    }
    const SolvedRow held = held_->row(first_row_ + row.id);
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
    inference_.summary += result.summary;
    std::ranges::copy(result.exemptions, std::back_inserter(inference_.exemptions));
    std::ranges::copy(result.unverified, std::back_inserter(inference_.unverified));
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

  [[nodiscard]] std::string stage(const char* verb) const {
    return std::string(verb) + " \"" + source_.name() + "\"";
  }

  const Run& run_;
  const Source& source_;
  const RowFilter& filter_;
  RunObserver* observer_;
  TupleWriter writer_;
  ConstraintSplit split_;
  std::uint64_t expected_rows_;
  std::unique_ptr<Solution> held_;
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
