// A cell that no constraint touches is copied, unless it has to be rescaled to 1.
#include "postgres/run/tuple_writer.hpp"

#include <algorithm>
#include <cmath>

#include "postgres/catalog/resolve.hpp"
#include "postgres/support/privileges.hpp"

namespace ucdb::pg {
namespace {

// Numbers such as 0.7, 0.2 and 0.1 miss 1 by this much, and stay as they were written.
constexpr double rounding = 1e-15;

}  // namespace

TargetLayout approximation_layout(const Source& source, bool numbered) {
  TargetLayout layout;
  for (const SourceColumn& column : source.columns()) {
    if (column.name == "ucdb_id" || column.name == "ucdb_row" || column.name == "ucdb_weight") {
      fail(ERRCODE_DUPLICATE_COLUMN,
           "column \"" + column.name + "\" of \"" + source.name() +
               "\" has a name that a target needs for itself",
           {}, "Rename the column.");
    }
    layout.columns.push_back({column.name, column.declared_type, column.typmod, column.collation});
  }
  if (numbered) {
    layout.key.push_back(layout.columns.size());
    layout.columns.push_back({"ucdb_id", INT8OID});
  } else {
    layout.key.assign(source.key().begin(), source.key().end());
  }
  layout.key.push_back(layout.columns.size());
  layout.columns.push_back({"ucdb_row", INT2OID});
  layout.columns.push_back({"ucdb_weight", FLOAT8OID});
  return layout;
}

TupleWriter::TupleWriter(const Source& source, bool prior_weights, TargetWriter& target)
    : prior_weights_(prior_weights),
      owner_(source.owner()),
      target_(target),
      source_width_(source.columns().size()),
      width_(target.layout().columns.size()),
      position_(source_width_),
      values_(width_),
      nulls_(std::make_unique<bool[]>(width_)) {
  for (const ColumnId id : source.uncertain_columns()) {
    const SourceColumn& column = source.columns()[id];
    position_[id] = uncertain_.size();
    uncertain_.push_back(
        {id, CellReader(column.type),
         column.declared_type == column.type.base_type ? InvalidOid : column.declared_type,
         column.name});
  }
}

std::size_t TupleWriter::write(const Row& row, const SolvedRow& held, const SolvedRow& streamed) {
  cells_.reset();
  const ContextSwitch inside(cells_.get());
  std::copy_n(row.values, source_width_, values_.begin());
  std::copy_n(row.nulls, source_width_, nulls_.get());
  values_[source_width_] = Int64GetDatum(std::int64_t{row.id} + 1);

  // Where tuples may split, one of the two solutions holds all the constraints.
  const SolvedRow& splitting = held.split != nullptr ? held : streamed;
  if (splitting.split == nullptr) {
    apply(row, held, held.probabilities);
    apply(row, streamed, streamed.probabilities);
  } else {
    apply(row, splitting, splitting.split->front().probabilities.data());
  }
  for (Column& column : uncertain_) {
    if (!std::exchange(column.solved, false) && !prior_weights_) {
      rescale(row, column);
    }
  }
  if (splitting.split == nullptr) {
    add(1, held.weight() * streamed.weight());
    return 1;
  }
  const std::vector<engine::pipeline::TupleRow>& rows = *splitting.split;
  for (std::size_t at = 0; at < rows.size(); ++at) {
    if (at > 0) {
      apply(row, splitting, rows[at].probabilities.data());
    }
    add(at + 1, rows[at].weight);
  }
  for (Column& column : uncertain_) {
    column.solved = false;
  }
  return rows.size();
}

void TupleWriter::apply(const Row& row, const SolvedRow& solved, const double* probabilities) {
  for (std::size_t at = 0; at < solved.cells.size(); ++at) {
    const engine::Problem::Cell& cell = solved.cells[at];
    if (solved.in_component[at] == 0) {
      continue;
    }
    Column& column = uncertain_[position_[cell.column]];
    column.solved = true;
    column.reader.read(row.values[cell.column], row.nulls[cell.column]);
    std::span<const double> numbers(probabilities + (cell.first - solved.cells.front().first),
                                    cell.size);
    if (prior_weights_ && numbers.size() == column.reader.size()) {
      numbers_.resize(numbers.size());
      for (std::size_t value = 0; value < numbers.size(); ++value) {
        numbers_[value] = numbers[value] > 0 ? column.reader.probability(value) : 0;
      }
      numbers = numbers_;
    }
    replace(column, numbers);
  }
}

void TupleWriter::rescale(const Row& row, Column& column) {
  CellReader& reader = column.reader;
  if (reader.is_certain(row.values[column.id], row.nulls[column.id])) {
    return;
  }
  double total = 0;
  for (std::size_t value = 0; value < reader.size(); ++value) {
    total += reader.probability(value);
  }
  if (std::abs(total - 1) <= rounding && reader.size() > 1) {
    return;
  }
  numbers_.resize(reader.size());
  for (std::size_t value = 0; value < reader.size(); ++value) {
    numbers_[value] = std::max(reader.probability(value) / total, engine::least_probability);
  }
  replace(column, numbers_);
}

void TupleWriter::replace(Column& column, std::span<const double> probabilities) {
  const NullableDatum cell = column.reader.rebuild(probabilities);
  if (OidIsValid(column.domain)) {
    // A domain's checks are stored code, as constraints are.
    const RoleScope as_owner(owner_);
    const SettingsScope settings;
    try {
      guarded([&] {
        domain_check(cell.value, cell.isnull, column.domain, &column.domain_state, lasting_.get());
      });
    } catch (const PostgresError& error) {
      add_context(error, "writing a cell of column \"" + column.name +
                             "\" with its new probabilities; a target has the source's types");
      throw;
    }
  }
  values_[column.id] = cell.value;
  nulls_[column.id] = cell.isnull;
}

void TupleWriter::add(std::size_t number, double weight) {
  values_[width_ - 2] = Int16GetDatum(static_cast<int16>(number));
  values_[width_ - 1] = Float8GetDatum(std::clamp(weight, engine::least_probability, 1.0));
  target_.add(values_.data(), nulls_.get());
}

}  // namespace ucdb::pg
