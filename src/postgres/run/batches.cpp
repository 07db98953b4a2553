// One pass finds the clusters. A second sorts the rows by batch, where a row goes to each batch
// that has one of its strands.
#include "postgres/run/batches.hpp"

#include <algorithm>
#include <set>

#include "engine/support/algorithms.hpp"
#include "engine/support/allocation.hpp"
#include "postgres/catalog/relatives.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/memory_limit.hpp"

namespace ucdb::pg {
namespace {

// Larger batches are no faster.
constexpr std::size_t most_batch_bytes = std::size_t{32} << 20U;
constexpr std::uint64_t rows_between_looks = 256;

// With less room than this, a method that suits a component might have to give way to another.
bool leaves_room_to_solve(std::size_t in_use_before) {
  return memory_in_use() <= in_use_before / 2 + memory_limit() / 2;
}

// Nothing if the rows are better solved in batches.
std::optional<BatchTotals> solve_whole(const Batching& batching, BatchSolver& solver) {
  const Source& source = batching.source;
  const std::uint64_t expected =
      batching.filter.condition.empty() ? estimated_rows(source.oid()) : 0;
  batching.progress.begin("reading", source, "rows", expected);
  solver.start(true);
  const std::size_t before = memory_in_use();
  std::uint64_t rows = 0;
  const auto will_not_fit = [&] {
    const double taken = static_cast<double>(memory_in_use()) - static_cast<double>(before);
    const double share = taken / static_cast<double>(memory_limit());
    return batching.may_divide && (!leaves_room_to_solve(before) ||
                                   (share > 1.0 / 16 && share * static_cast<double>(expected) >
                                                            static_cast<double>(rows)));
  };
  engine::Problem problem;
  {
    Grounder grounder(source, batching.constraints, problem);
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
      batching.progress.set_done(++rows);
      if (rows % rows_between_looks == 0 && will_not_fit()) {
        return std::nullopt;
      }
    }
    grounder.finish();
    if (batching.kept != nullptr) {
      *batching.kept = std::move(kept);
    }
  }
  if (batching.may_divide && !leaves_room_to_solve(before)) {
    return std::nullopt;
  }
  batching.progress.begin("solving", source, "components");
  return BatchTotals{rows, solver.solve(problem, batching.progress.counts())};
}

// Whichever member is asked about, the problem is the same, and so their results fit together.
BatchTotals solve_family(FamilyRows& numbering, ProgressReporter& progress, BatchSolver& solver) {
  const Family& family = numbering.family();
  std::uint64_t rows = 0;
  for (const Source* member : family.sources()) {
    rows += estimated_rows(member->oid());
  }
  progress.begin("reading the family of", family.source(), "rows", std::exchange(rows, 0));
  solver.start(true);
  engine::Problem problem;
  {
    Grounder grounder(family, problem);
    numbering.ground(grounder, [&] { progress.set_done(++rows); });
  }
  const engine::RowId first = numbering.first(family.asked());
  const engine::RowId end = numbering.first(family.asked() + 1);
  problem.count_only(first, end);
  progress.begin("solving", family.source(), "components");
  return {end - first, solver.solve(problem, progress.counts())};
}

class Batches {
 public:
  Batches(const Batching& batching, std::size_t batch_bytes)
      : batching_(batching),
        source_(batching.source),
        batch_bytes_(batch_bytes),
        strands_(source_, batching.constraints, batching.together),
        seeing_{strands_.class_of(), std::vector<std::uint8_t>(strands_.classes())},
        columns_(columns_read_by(batching.constraints)),
        values_(source_.columns().size()),
        nulls_(std::make_unique<bool[]>(values_.size())) {
    columns_.insert(columns_.end(), source_.key().begin(), source_.key().end());
    engine::sort_unique(columns_);
    for (const ColumnId column : columns_) {
      Storage& storage = storages_.emplace_back();
      const Oid type = source_.columns()[column].declared_type;
      guarded([&] { get_typlenbyval(type, &storage.length, &storage.by_value); });
    }
  }

  BatchTotals& totals() { return totals_; }

  // Returns 0, or the weight of a batch of several clusters that did not fit.
  std::size_t solve(BatchSolver& solver) {
    sort_rows();
    std::uint64_t done = 0;
    const RecordSort::Record* record = sorted_.next();
    while (record != nullptr) {
      const Batch& batch = batches_[record->major()];
      batching_.progress.begin("solving", source_, "rows", records_);
      batching_.progress.set_done(done);
      std::set<std::size_t> classes;
      try {
        const std::size_t before = memory_in_use();
        engine::Problem problem;
        done += ground(record, problem, classes);
        if (batch.clusters > 1 && !leaves_room_to_solve(before)) {
          return batch.weight;
        }
        if (batch.weight > batch_bytes_) {
          batching_.progress.begin("solving a large cluster of", source_, "components");
        }
        totals_.inference += solver.solve(
            problem, batch.weight > batch_bytes_ ? batching_.progress.counts() : nullptr);
      } catch (const MemoryLimitExceeded&) {
        if (batch.clusters > 1) {
          return batch.weight;
        }
        blame(classes);
        throw;
      }
    }
    return 0;
  }

 private:
  struct Storage {
    int16 length = 0;
    bool by_value = false;
  };
  struct Batch {
    std::size_t weight = 0;
    std::size_t clusters = 0;
  };

  void sort_rows() {
    TokenSets sets;
    batching_.progress.begin("linking", source_, "rows", estimated_rows(source_.oid()));
    for (RowReader reader(source_, columns_, batching_.filter); const Row* row = reader.next();) {
      strands_.add_to(sets, *row);
      batching_.progress.set_done(++totals_.rows);
    }
    sets.finish();

    batching_.progress.begin("sorting", source_, "rows", totals_.rows);
    std::uint32_t item = 0;
    std::vector<std::uint32_t> batch_of;  // By strand.
    for (RowReader reader(source_, columns_, batching_.filter); const Row* row = reader.next();) {
      batch_of.resize(strands_.divide(*row));
      for (std::uint32_t& batch : batch_of) {
        const std::uint32_t cluster = sets.find(item);
        if (cluster == item++) {
          sets.set_label(cluster, place(sets.label(cluster)));
        }
        batch = sets.label(cluster);
      }
      for (std::size_t index = first_batches_.size(); index < strands_.classes(); ++index) {
        first_batches_.push_back(batch_of[strands_.strand_of(index)]);
      }
      add_row(*row, batch_of);
      batching_.progress.set_done(row->id);
    }
  }

  std::uint32_t place(std::size_t weight) {
    if (batches_.empty() || batches_.back().weight + weight > batch_bytes_) {
      batches_.emplace_back();
    }
    batches_.back().weight += weight;
    ++batches_.back().clusters;
    return batches_.size() - 1;
  }

  // A record is the classes that see the row, and then its values.
  void add_row(const Row& row, std::span<const std::uint32_t> batch_of) {
    for (auto batch = batch_of.begin(); batch != batch_of.end(); ++batch) {
      if (std::find(batch_of.begin(), batch, *batch) != batch) {
        continue;
      }
      scratch_.reset();
      const ContextSwitch inside(scratch_.get());
      record_.clear();
      for (std::size_t index = 0; index < strands_.classes(); ++index) {
        pack(record_, batch_of[strands_.strand_of(index)] == *batch);
      }
      for (std::size_t at = 0; at < columns_.size(); ++at) {
        pack(record_, row.nulls[columns_[at]]);
        if (!row.nulls[columns_[at]]) {
          pack_value(record_, row.values[columns_[at]], storages_[at].length,
                     storages_[at].by_value);
        }
      }
      sorted_.add(sort_key(*batch, row.id), record_.view());
      ++records_;
    }
  }

  Row unpack_row(const RecordSort::Record& record) {
    scratch_.reset();
    const ContextSwitch inside(scratch_.get());
    Unpacker fields(record.bytes);
    std::ranges::copy(fields.take(seeing_.sees.size()), seeing_.sees.begin());
    for (std::size_t at = 0; at < columns_.size(); ++at) {
      const bool is_null = nulls_[columns_[at]] = fields.value<bool>();
      values_[columns_[at]] =
          is_null ? 0 : fields.datum(storages_[at].length, storages_[at].by_value);
    }
    return {record.minor(), values_.data(), nulls_.get()};
  }

  // Takes the records of one batch, and returns their number.
  std::uint64_t ground(const RecordSort::Record*& record, engine::Problem& problem,
                       std::set<std::size_t>& classes) {
    const std::uint32_t batch = record->major();
    // Without its rows, a constraint on the table as a whole would look broken.
    std::vector<Constraint> constraints;
    std::ranges::copy_if(batching_.constraints, std::back_inserter(constraints),
                         [&](const Constraint& constraint) {
                           return !strands_.is_keyless(constraint) ||
                                  first_batches_[seeing_.class_of[constraint.position]] == batch;
                         });
    Grounder grounder(source_, constraints, problem);
    std::uint64_t count = 0;
    for (; record != nullptr && record->major() == batch; record = sorted_.next(), ++count) {
      const Row row = unpack_row(*record);
      for (std::size_t index = 0; batches_[batch].clusters == 1 && index < strands_.classes();
           ++index) {
        if (seeing_.sees[index] != 0) {
          classes.insert(index);
        }
      }
      grounder.add(row, &seeing_);
    }
    grounder.finish();
    return count;
  }

  void blame(const std::set<std::size_t>& classes) const {
    const engine::RefusalScope unrefused(false);
    std::vector<engine::Binding> bindings;
    for (const Constraint& constraint : batching_.constraints) {
      if (constraint.cross_row() && classes.contains(seeing_.class_of[constraint.position])) {
        bindings.push_back({constraint.position, engine::no_row});
      }
    }
    if (!bindings.empty()) {
      blame_memory_on("The rows of \"" + source_.name() + "\" that are linked by " +
                      constraints_phrase(bindings, source_, batching_.constraints) +
                      " must be solved together.");
    }
  }

  const Batching& batching_;
  const Source& source_;
  std::size_t batch_bytes_;
  Strands strands_;
  Seeing seeing_;
  std::vector<ColumnId> columns_;
  std::vector<Storage> storages_;
  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
  ScratchContext scratch_;
  ByteBuffer record_;

  BatchTotals totals_;
  std::uint64_t records_ = 0;
  std::vector<Batch> batches_;
  std::vector<std::uint32_t> first_batches_;  // By class: where the first row's strand went.
  RecordSort sorted_;
};

}  // namespace

BatchTotals solve_in_batches(Batching batching, BatchSolver& solver) {
  if (batching.family_rows != nullptr) {
    return solve_family(*batching.family_rows, batching.progress, solver);
  }
  // A subquery on the source itself may read any row.
  batching.may_divide &= std::ranges::all_of(
      batching.constraints, [](const Constraint& one) { return one.linked.empty(); });
  try {
    if (std::optional<BatchTotals> totals = solve_whole(batching, solver)) {
      return *std::move(totals);
    }
  } catch (const MemoryLimitExceeded&) {
    if (!batching.may_divide) {
      throw;
    }
  }
  std::size_t batch_bytes = std::min(most_batch_bytes, memory_limit() / 8);
  for (;;) {
    blame_memory_on("");
    solver.start(false);
    Batches batches(batching, batch_bytes);
    if (const std::size_t too_large = batches.solve(solver); too_large > 0) {
      batch_bytes = too_large / 8;
      continue;
    }
    // To exempt the fewest rows, all the clashes that one row is in must be seen together.
    std::vector<engine::RowId>& contested = batches.totals().inference.contested;
    const std::size_t listed = contested.size();
    engine::sort_unique(contested);
    if (contested.size() == listed || !batching.together.rows.empty()) {
      return std::move(batches.totals());
    }
    batching.together.rows = std::move(contested);
  }
}

BatchTotals solve_for_question(FamilyRows& rows, BatchSolver& solver) {
  const Family& family = rows.family();
  for (const Source* member : family.sources()) {
    warn_about_constrained_relatives(*member);
  }
  ProgressReporter progress;
  return solve_in_batches({.source = family.source(),
                           .constraints = family.constraints(),
                           .progress = progress,
                           .family_rows = family.size() > 1 ? &rows : nullptr},
                          solver);
}

}  // namespace ucdb::pg
