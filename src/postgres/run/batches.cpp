// The whole is tried first, and given up as soon as its growth shows that it will not fit.
#include "postgres/run/batches.hpp"

#include "engine/support/algorithms.hpp"
#include "engine/support/allocation.hpp"
#include "postgres/catalog/relatives.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/run/sorted_batches.hpp"
#include "postgres/support/memory_limit.hpp"

namespace ucdb::pg {
namespace {

// Larger batches are no faster.
constexpr std::size_t most_batch_bytes = std::size_t{32} << 20U;
constexpr std::uint64_t rows_between_looks = 256;

// Watches the memory that a problem takes as it is grounded.
class Growth {
 public:
  // With less room than this, a method that suits a component might have to give way to another.
  [[nodiscard]] bool leaves_room_to_solve() const {
    return memory_in_use() <= before_ / 2 + memory_limit() / 2;
  }

  // What the first rows take does not recur, such as the keys of a referenced table.
  bool may_fit(std::uint64_t rows, std::uint64_t expected_rows) {
    at_first_look_ = at_first_look_.value_or(memory_in_use());
    const double taken =
        static_cast<double>(memory_in_use()) - static_cast<double>(*at_first_look_);
    const double share = taken / static_cast<double>(memory_limit());
    return leaves_room_to_solve() &&
           (share < 1.0 / 16 ||
            share * static_cast<double>(expected_rows) < static_cast<double>(rows));
  }

 private:
  std::size_t before_ = memory_in_use();
  std::optional<std::size_t> at_first_look_;
};

// Whichever member of a family is asked about, the problem is the same, and so their results fit
// together. Only what is counted differs.
std::uint64_t count_own_rows(const FamilyRows& rows, engine::Problem& problem) {
  const engine::RowId first = rows.first(rows.family().asked());
  const engine::RowId end = rows.first(rows.family().asked() + 1);
  problem.count_only(first, end);
  return end - first;
}

void ground_lone_source(const Batching& batching, Grounder& grounder,
                        const std::function<void()>& on_row) {
  const Source& source = batching.source;
  std::unique_ptr<RowBatch> kept =
      batching.kept != nullptr ? std::make_unique<RowBatch>(source, 1) : nullptr;
  RowReader reader(source, kept ? source.all_columns() : grounder.columns(), batching.filter);
  while (const Row* row = reader.next()) {
    grounder.add(*row);
    if (kept && kept->full()) {
      kept.reset();
    } else if (kept) {
      kept->add(*row);
    }
    on_row();
  }
  grounder.finish();
  if (batching.kept != nullptr) {
    *batching.kept = std::move(kept);
  }
}

// Throws MemoryLimitExceeded too where the rows are better solved in batches.
BatchTotals solve_whole(const Batching& batching, BatchSolver& solver) {
  const std::uint64_t expected = batching.expected_rows();
  batching.progress.begin(batching.family_rows != nullptr ? "reading the family of" : "reading",
                          batching.source, "rows", expected);
  solver.start(true);
  Growth growth;
  std::uint64_t rows = 0;
  const auto on_row = [&] {
    batching.progress.set_done(++rows);
    if (rows % rows_between_looks == 0 && batching.may_divide && !growth.may_fit(rows, expected)) {
      throw MemoryLimitExceeded();
    }
  };
  engine::Problem problem;
  if (Grounder grounder(batching.sources(), batching.constraints, problem);
      batching.family_rows != nullptr) {
    batching.family_rows->ground(grounder, on_row);
    rows = count_own_rows(*batching.family_rows, problem);
  } else {
    ground_lone_source(batching, grounder, on_row);
  }
  if (batching.may_divide && rows > 0 && !growth.leaves_room_to_solve()) {
    throw MemoryLimitExceeded();
  }
  batching.progress.begin("solving", batching.source, "components");
  return {rows, solver.solve(problem, batching.progress.counts())};
}

void blame_cluster(const Batching& batching, const SortedBatches& batches) {
  const engine::RefusalScope unrefused(false);
  if (const std::vector<engine::Binding> links = batches.linking_constraints(); !links.empty()) {
    blame_memory_on("The rows of \"" + batching.source.name() + "\" that are linked by " +
                    constraints_phrase(links, batching.source, batching.constraints) +
                    " must be solved together. " + memory_blame());
  }
}

// Returns 0, or the weight of a batch of several clusters that did not fit.
std::size_t solve_batches(const Batching& batching, std::size_t batch_bytes, BatchSolver& solver,
                          BatchTotals& totals) {
  blame_memory_on("");
  solver.start(false);
  SortedBatches batches(batching, batch_bytes);
  totals.rows = batches.firsts().back();
  if (batches.next() == nullptr) {  // What did not fit is not the rows.
    throw MemoryLimitExceeded();
  }
  if (batching.family_rows != nullptr) {
    batching.family_rows->set_firsts(batches.firsts());
  }
  ProgressReporter& progress = batching.progress;
  for (std::uint64_t done = 0; const SortedBatches::Batch* batch = batches.next();) {
    progress.begin("solving", batching.source, "rows", batches.records());
    progress.set_done(done);
    try {
      const Growth growth;
      engine::Problem problem;
      done += batches.ground(problem);
      if (batch->clusters > 1 && !growth.leaves_room_to_solve()) {
        return batch->weight;
      }
      if (batching.family_rows != nullptr) {
        totals.rows = count_own_rows(*batching.family_rows, problem);
      }
      const bool is_large = batch->weight > most_batch_bytes;
      if (is_large) {
        progress.begin("solving a large cluster of", batching.source, "components");
      }
      totals.inference += solver.solve(problem, is_large ? progress.counts() : nullptr);
    } catch (const MemoryLimitExceeded&) {
      if (batch->clusters > 1) {
        return batch->weight;
      }
      blame_cluster(batching, batches);
      throw;
    }
  }
  return 0;
}

}  // namespace

std::vector<const Source*> Batching::sources() const {
  return family_rows != nullptr ? family_rows->family().sources() : std::vector{&source};
}

std::uint64_t Batching::expected_rows() const {
  std::uint64_t rows = 0;
  for (const Source* member : sources()) {
    rows += filter.condition.empty() ? estimated_rows(member->oid()) : 0;
  }
  return rows;
}

BatchTotals solve_in_batches(Batching batching, BatchSolver& solver) {
  try {
    return solve_whole(batching, solver);
  } catch (const MemoryLimitExceeded&) {
    if (!batching.may_divide || batching.constraints.empty()) {
      throw;
    }
  }
  std::size_t batch_bytes = std::min(most_batch_bytes, memory_limit() / 8);
  for (;;) {
    BatchTotals totals;
    if (const std::size_t too_large = solve_batches(batching, batch_bytes, solver, totals)) {
      batch_bytes = too_large / 8;
      continue;
    }
    // To exempt the fewest rows, all the clashes that one row is in must be seen together.
    std::vector<engine::RowId>& contested = totals.inference.contested;
    const std::size_t listed = contested.size();
    engine::sort_unique(contested);
    if (contested.size() == listed || !batching.together.rows.empty()) {
      return totals;
    }
    batching.together.rows = std::move(contested);
  }
}

BatchTotals solve_for_question(FamilyRows& rows, BatchSolver& solver, ProgressReporter& progress,
                               bool may_divide) {
  const Family& family = rows.family();
  for (const Source* member : family.sources()) {
    warn_about_constrained_relatives(*member);
  }
  return solve_in_batches({.source = family.source(),
                           .constraints = family.constraints(),
                           .progress = progress,
                           .family_rows = family.size() > 1 ? &rows : nullptr,
                           .may_divide = may_divide},
                          solver);
}

}  // namespace ucdb::pg
