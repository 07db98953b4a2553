// ucdb_best_world and ucdb_sample_worlds: worlds of a source, written as a plain table.
#include "engine/lineage/worlds.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "engine/montecarlo/independent_cells.hpp"
#include "engine/support/hash.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/run/batches.hpp"
#include "postgres/run/sorted_cells.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/result_set.hpp"
#include "postgres/target/target_writer.hpp"

namespace ucdb::pg {
namespace {

// Chooses among the alternatives of a cell that no constraint binds, given their running totals.
using FreeChoice = std::function<std::uint32_t(const CellReader&, std::span<const double>)>;

// The source's columns with their value types, then ucdb_id and ucdb_world where they are needed.
TargetLayout world_layout(const Source& source, TargetKind kind) {
  TargetLayout layout;
  for (const SourceColumn& column : source.columns()) {
    const ColumnType& type = column.type;
    layout.columns.push_back(
        type.is_uncertain()
            ? TargetColumn{column.name, type.value_type, type.value_typmod, type.value_collation}
            : TargetColumn{column.name, column.declared_type, column.typmod, column.collation});
  }
  const auto add = [&](const std::string& name, Oid type) {
    if (std::ranges::count(layout.columns, name, &TargetColumn::name) > 0) {
      fail(ERRCODE_DUPLICATE_COLUMN,
           "column \"" + name + "\" of \"" + source.name() +
               "\" has a name that the result needs for itself",
           {}, "Rename the column.");
    }
    layout.columns.push_back({name, type});
    return layout.columns.size() - 1;
  };
  if (!source.has_certain_key()) {
    layout.key.push_back(add("ucdb_id", INT8OID));
  } else {
    layout.key.assign(source.key().begin(), source.key().end());
  }
  if (kind == TargetKind::samples) {
    layout.key.push_back(add("ucdb_world", INT4OID));
  }
  return layout;
}

// Sorts the cells of components by row and column, each with its value in every world.
class WorldSolver : public BatchSolver {
 public:
  using Choose = std::function<engine::lineage::ChosenWorlds(const engine::split::Decomposition&,
                                                             engine::Progress*)>;
  struct Totals {
    double log_weight = 0;
    double shortfall = 0;
  };

  explicit WorldSolver(Choose choose) : choose_(std::move(choose)) {}

  void start(bool /*is_whole*/) override {
    cells_ = std::make_unique<SortedCells>();
    totals_ = {};
  }

  engine::pipeline::Inference solve(engine::Problem& problem, engine::Progress* progress) override {
    const engine::lineage::ChosenWorlds worlds =
        choose_(engine::split::Decomposition(problem), progress);
    for (engine::CellId id = 0; id < problem.cells().size(); ++id) {
      engine::poll();
      if (!worlds.of(id).empty()) {
        cells_->add(problem.cells()[id], bytes_of_codes(worlds.of(id)));
      }
    }
    totals_.log_weight += worlds.log_weight;
    totals_.shortfall += worlds.shortfall;
    return static_cast<const engine::pipeline::Inference&>(worlds);
  }

  SortedCells& cells() { return *cells_; }
  [[nodiscard]] const Totals& totals() const { return totals_; }

 private:
  Choose choose_;
  std::unique_ptr<SortedCells> cells_;
  Totals totals_;
};

// Writes each row of the source once for every world that has it.
class WorldWriter {
 public:
  WorldWriter(const FamilyRows& rows, std::size_t member, SortedCells& chosen, std::size_t worlds,
              FreeChoice free_choice)
      : source_(rows.family().member(member)),
        first_row_(rows.first(member)),
        chosen_(chosen),
        worlds_(worlds),
        free_choice_(std::move(free_choice)),
        is_numbered_(!source_.has_certain_key()),
        presence_(source_.presence()),
        values_(source_.columns().size() + 2),
        nulls_(std::make_unique<bool[]>(values_.size())) {
    for (const ColumnId column : source_.uncertain_columns()) {
      columns_.push_back({column, CellReader(source_.columns()[column].type)});
    }
  }

  // Returns the number of rows written. Without a target it only chooses.
  std::int64_t write(TargetWriter* target, ProgressReporter& progress) {
    std::int64_t written = 0;
    const std::size_t width = source_.columns().size();
    RowReader reader(source_);
    while (const Row* row = reader.next()) {
      std::copy_n(row->values, width, values_.begin());
      std::copy_n(row->nulls, width, nulls_.get());
      values_[width] = Int64GetDatum(std::int64_t{row->id} + 1);
      for (Column& column : columns_) {
        load(*row, column);
      }
      for (std::size_t world = 0; world < worlds_; ++world) {
        engine::poll();
        for (Column& column : columns_) {
          choose(column, world);
        }
        values_[width + (is_numbered_ ? 1 : 0)] = Int32GetDatum(world + 1);
        if (target != nullptr && (!presence_ || DatumGetBool(values_[*presence_]))) {
          target->add(values_.data(), nulls_.get());
          ++written;
        }
      }
      progress.set_done(row->id + 1);
    }
    return written;
  }

 private:
  struct Column {
    ColumnId id;
    CellReader reader;
    std::vector<std::uint32_t> chosen;  // By world. Empty for a free cell.
    std::vector<double> totals;
    std::vector<Datum> values;  // By alternative; 0 until it is asked for.
  };

  void load(const Row& row, Column& column) {
    column.reader.read(row.values[column.id], row.nulls[column.id]);
    column.values.assign(column.reader.size(), 0);
    column.chosen.clear();
    if (column.reader.size() > 1) {
      for (Unpacker values(chosen_.find(first_row_ + row.id, column.id)); !values.done();) {
        column.chosen.push_back(values.value<std::uint32_t>());
      }
    }
    column.totals.clear();
    double total = 0;
    for (std::size_t index = 0; column.chosen.empty() && index < column.reader.size(); ++index) {
      column.totals.push_back(total += column.reader.probability(index));
    }
  }

  void choose(Column& column, std::size_t world) {
    std::uint32_t choice = 0;
    if (!column.chosen.empty()) {
      choice = column.chosen[world];
    } else if (column.reader.size() > 1) {
      choice = free_choice_(column.reader, column.totals);
    }
    if (column.values[choice] == 0) {
      column.values[choice] = column.reader.value(choice);
    }
    values_[column.id] = column.values[choice];
    nulls_[column.id] = column.reader.is_null(choice);
  }

  const Source& source_;
  engine::RowId first_row_;
  SortedCells& chosen_;
  std::size_t worlds_;
  FreeChoice free_choice_;
  bool is_numbered_;
  std::optional<ColumnId> presence_;
  std::vector<Column> columns_;
  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
};

// To three digits, since a bound that is rounded down is none.
std::string rounded_up(double number) {
  const double unit = std::pow(10, std::floor(std::log10(number)) - 2);
  std::array<char, 32> text{};
  pg_snprintf(text.data(), text.size(), "%.12g", std::ceil(number / unit) * unit);
  return text.data();
}

struct Written {
  SqlValue target;
  std::int64_t tuples;
  engine::pipeline::Summary summary;
  WorldSolver::Totals totals;
};

// The arguments target, estimator, on_conflict and seed start at `first`.
template <typename ChooseFree>
Written write_worlds(FunctionCallInfo fcinfo, int first, TargetKind kind, std::size_t worlds,
                     WorldSolver::Choose choose, ChooseFree free_choice_for) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  TargetPlace place = claim_target(
      relation, kind,
      PG_ARGISNULL(first) ? std::nullopt : std::optional(string_of(PG_GETARG_DATUM(first))));
  const AsTargetOwner as_owner(place);
  ProgressReporter progress;
  const Family family(relation);
  FamilyRows rows(family);
  const TargetLayout layout = world_layout(family.source(), kind);
  WorldSolver solver(std::move(choose));
  BatchTotals solved;
  const auto solve = [&] {
    // A component's draws depend on its number in the problem.
    solved = solve_for_question(rows, solver, progress, kind == TargetKind::best_world);
    return solved.inference;
  };
  infer_or_raise(family.source(), family.constraints(), solve, nullptr, rows.namer());
  const PreparedTarget target = prepare_target(place, layout);
  TargetWriter writer(target, layout);
  progress.begin("writing \"" + place.name + "\"", "tuples", solved.rows);
  std::int64_t written = 0;
  // A best world's probability is the family's, so it counts the others' free cells too.
  for (std::size_t member = 0; member < family.size(); ++member) {
    const bool is_asked = member == family.asked();
    if (is_asked || kind == TargetKind::best_world) {
      written += WorldWriter(rows, member, solver.cells(), worlds, free_choice_for(member))
                     .write(is_asked ? &writer : nullptr, progress);
    }
  }
  writer.publish();
  note_applied_constraints(place, family.names_applied());
  return {{REGCLASSOID, ObjectIdGetDatum(target.table)},
          kind == TargetKind::best_world ? written : static_cast<std::int64_t>(solved.rows),
          solved.inference.summary,
          solver.totals()};
}

}  // namespace

UCDB_FUNCTION(ucdb_best_world) {
  const engine::InferenceOptions options = inference_options(fcinfo, 2);
  ResultSet result(fcinfo);
  double log_free_weight = 0;
  const Written written = write_worlds(
      fcinfo, 1, TargetKind::best_world, 1,
      [&](const engine::split::Decomposition& components, engine::Progress* progress) {
        return engine::lineage::find_best_world(components, options, progress);
      },
      [&](std::size_t) -> FreeChoice {
        return [&](const CellReader& cell, std::span<const double> totals) {
          std::uint32_t best = 0;
          for (std::uint32_t index = 1; index < cell.size(); ++index) {
            best = cell.probability(index) > cell.probability(best) ? index : best;
          }
          log_free_weight += std::log(cell.probability(best) / totals.back());
          return best;
        };
      });
  const WorldSolver::Totals& best = written.totals;
  if (best.shortfall > 0) {
    notify(NOTICE,
           "the world is not proven to be the best: it falls short by at most " +
               rounded_up(best.shortfall) + " nats",
           "No world's log_probability is higher by more than that.",
           "Raise ucdb.sat_budget to search for longer.");
  }
  result.add({written.target, written.tuples, best.shortfall == 0,
              std::min(best.log_weight + log_free_weight - written.summary.log_mass, 0.0),
              method_name(written.summary.method)});
  return ResultSet::done();
}

UCDB_FUNCTION(ucdb_sample_worlds) {
  const std::int32_t count = DatumGetInt32(required_argument(fcinfo, 1, "worlds"));
  if (count < 1) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, "worlds must be at least 1");
  }
  const engine::InferenceOptions options = inference_options(fcinfo, 3);
  ResultSet result(fcinfo);
  const Written written = write_worlds(
      fcinfo, 2, TargetKind::samples, count,
      [&](const engine::split::Decomposition& components, engine::Progress* progress) {
        return engine::lineage::draw_worlds(components, count, options, progress);
      },
      [&](std::size_t member) -> FreeChoice {
        // Members must not throw the same dice.
        const std::uint64_t seed =
            member == 0 ? options.seed : engine::combine(options.seed, member);
        return [dice = engine::montecarlo::IndependentCells(engine::scramble(seed))](
                   const CellReader&, std::span<const double> totals) mutable {
          return dice.pick(totals);
        };
      });
  const engine::Method method = written.summary.method;
  if (method == engine::Method::sampled && options.estimator != engine::Estimator::sampling) {
    notify(NOTICE, "the worlds are consistent, but follow the posterior only approximately",
           "Some components are too tangled for exact inference.",
           "Raise ucdb.exact_budget or ucdb.sample_budget.");
  }
  result.add({written.target, written.tuples, count, method_name(method)});
  return ResultSet::done();
}

}  // namespace ucdb::pg
