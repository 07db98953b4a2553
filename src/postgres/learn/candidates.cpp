// Each row is grounded as it is written, so the table is never read back.
#include "postgres/learn/candidates.hpp"

#include <algorithm>
#include <limits>

#include "postgres/catalog/resolve.hpp"
#include "postgres/ground/grounder.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/support/arrays.hpp"

namespace ucdb::pg {

CandidateTable::CandidateTable(TargetPlace& place, const PlainTable& plain,
                               const learn::RepairTask& task)
    : plain_(plain), task_(task) {
  const Source& source = plain.source();
  for (const ColumnId id : source.all_columns()) {
    const SourceColumn& column = source.columns()[id];
    layout_.columns.push_back(
        task.table.columns[id].is_fixed
            ? TargetColumn{column.name, column.declared_type, column.typmod, column.collation}
            : plain.dictionary(id)->orset_column());
  }
  layout_.key.assign(source.key().begin(), source.key().end());
  layout_.columns.push_back({exemption_column, TEXTARRAYOID, -1, DEFAULT_COLLATION_OID});
  values_.resize(layout_.columns.size());
  nulls_ = std::make_unique<bool[]>(values_.size());
  if (OidIsValid(place.table)) {
    for (const StoredConstraint& old : load_constraints(place.table)) {
      delete_constraint(place.table, old.name);
      old_constraints_.push_back(old.name);
    }
  }
  target_ = prepare_target(place, layout_);
}

Datum CandidateTable::orset_of(const learn::Candidates& candidates,
                               const learn::Candidates::Cell& cell) {
  const Dictionary& dictionary = *plain_.dictionary(cell.column);
  orset::Alternatives items;
  for (const learn::Alternative& alternative : candidates.alternatives_of(cell)) {
    items.push_back({dictionary.bytes(alternative.value), alternative.value == learn::null_code,
                     std::max(alternative.weight, std::numeric_limits<double>::min())});
  }
  const orset::ValueOrder order = orset::order_of(dictionary.kind());
  const orset::Alternatives stored = orset::canonical(items, orset::Weights::scores, order);
  for (std::size_t at = 0; at < items.size(); ++at) {
    const auto is_same = [&](const orset::Alternative& other) {
      return other.is_null == items[at].is_null &&
             (other.is_null || order(other.value, items[at].value) == 0);
    };
    places_[cell.first + at] = std::ranges::find_if(stored, is_same) - stored.begin();
  }
  return orset_datum(dictionary.kind(), stored);
}

void CandidateTable::fill_row(const Row& row, const learn::Candidates& candidates) {
  for (ColumnId id = 0; id + 1 < values_.size(); ++id) {
    const learn::Column& column = task_.table.columns[id];
    if (column.is_fixed) {
      values_[id] = row.values[id];
      nulls_[id] = row.nulls[id];
    } else if (next_cell_ < candidates.cells.size() && candidates.cells[next_cell_].row == row.id &&
               candidates.cells[next_cell_].column == id) {
      values_[id] = orset_of(candidates, candidates.cells[next_cell_++]);
      nulls_[id] = false;
    } else {
      const Dictionary& dictionary = *plain_.dictionary(id);
      nulls_[id] = column.codes[row.id] == learn::null_code;
      values_[id] =
          nulls_[id] ? 0 : certain_datum(dictionary.kind(), dictionary.bytes(column.codes[row.id]));
    }
  }
}

void CandidateTable::tell_of_dropped(const Source& table, std::span<const Constraint> kept) const {
  for (const std::string& name : old_constraints_) {
    if (std::ranges::count(kept, name, &Constraint::name) == 0) {
      notify(NOTICE, "dropping " + constraint_phrase(name, table),
             "Each repair gives this table the constraints that it used, and no others.");
    }
  }
}

engine::Method CandidateTable::condition(const RepairRules& rules, learn::Candidates& candidates,
                                         const engine::InferenceOptions& options,
                                         ProgressReporter& progress) {
  Source table(oid(), {.allow_certain = true});
  std::vector<ColumnId> order;
  order.reserve(layout_.columns.size());
  for (const TargetColumn& column : layout_.columns) {
    order.push_back(*find_column(table, column.name));
  }
  table.put_first(order);
  const std::vector<Constraint> constraints = rules.declare_on(table, candidates);
  tell_of_dropped(table, constraints);

  progress.begin("writing \"" + table.name() + "\"", "rows", task_.table.rows);
  engine::Problem problem;
  writer_.emplace(target_, layout_);
  places_.resize(candidates.alternatives.size());
  {
    Grounder grounder(table, constraints, problem);
    auto exemption = candidates.exemptions.begin();
    std::vector<std::string_view> names;
    plain_.scan({}, [&](const Row& row, const Row&) {
      fill_row(row, candidates);
      for (names.clear(); exemption != candidates.exemptions.end() && exemption->row == row.id;
           ++exemption) {
        names.emplace_back(rules.constraints()[exemption->constraint].name);
      }
      nulls_[values_.size() - 1] = names.empty();
      values_.back() = names.empty() ? 0 : text_array(names).datum();
      grounder.add({row.id, values_.data(), nulls_.get()});
      writer_->add(values_.data(), nulls_.get());
      progress.set_done(row.id + 1);
    });
    grounder.finish();
  }
  writer_->close();

  progress.begin("solving \"" + table.name() + "\"", "components");
  // The rows have the same numbers in the source, and only there can they be read yet.
  const engine::pipeline::Marginals marginals = infer_or_raise(plain_.source(), constraints, [&] {
    return engine::pipeline::infer_marginals(engine::split::Decomposition(problem), options,
                                             progress.counts());
  });
  auto cell = candidates.cells.begin();
  for (const engine::Problem::Cell& solved : problem.cells()) {
    for (; cell->row != solved.row || cell->column != solved.column; ++cell) {
    }
    for (std::uint32_t at = cell->first; at < cell->first + cell->size; ++at) {
      candidates.alternatives[at].weight = marginals.posteriors[solved.first + places_[at]];
    }
  }
  return marginals.summary.method;
}

}  // namespace ucdb::pg
