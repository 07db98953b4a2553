#include "postgres/query/keyed_answers.hpp"

#include "engine/model/solver.hpp"

namespace ucdb::pg {
namespace {

using Cell = DerivationRows::Cell;

// The query then has a row for each of its alternatives.
bool is_expanded(const DerivationRows& row, const Cell& cell) {
  return !cell.is_whole() && DatumGetInt32(row.column(cell.use->position).value) >= 0;
}

double times(double left, double right) {
  return std::max(left * right, engine::least_probability);
}

double passing_share(const Cell& cell) {
  double sum = 0;
  for (const DerivationRows::Alternative& alternative : cell.passing) {
    sum += cell.share(alternative.position);
  }
  return std::min(sum, 1.0);
}

double chosen_share(std::span<Cell* const> cells) {
  double product = 1;
  for (const Cell* cell : cells) {
    product = times(product, cell->share(cell->passing[cell->chosen].position));
  }
  return product;
}

}  // namespace

bool selects_key(const Statement& statement, const Branch& branch) {
  if (statement.tables.size() != 1 || branch.entries.size() != 1 ||
      statement.table_of(*branch.entries[0]) != 0) {
    return false;
  }
  const QueryTable& table = *statement.tables[0];
  const auto is_selected = [&](ColumnId column) {
    return !table.columns()[column].type.is_uncertain() &&
           std::ranges::any_of(branch.outputs, [&](const Node* output) {
             return IsA(output, Var) &&
                    reinterpret_cast<const Var*>(output)->varattno == static_cast<int>(column) + 1;
           });
  };
  const std::vector<ColumnId> key = table.enforced_key();
  return !table.is_copied() && !key.empty() && std::ranges::all_of(key, is_selected);
}

KeyedAnswers::Outcome KeyedAnswers::add(DerivationRows& row) {
  double common = 1;
  for (const TableUse& use : row.query().uses) {
    if (use.row != no_column && DatumGetInt16(row.column(use.row).value) != 1) {
      return Outcome::has_several_rows;
    }
    common = row.weight(use);
  }
  if (common == 0) {
    return Outcome::written;
  }
  if (std::ranges::any_of(row.cells(), [&](const Cell& cell) { return is_expanded(row, cell); })) {
    return Outcome::needs_lineage;
  }
  shown_.clear();
  hidden_.clear();
  for (Cell* cell : row.open_cells()) {
    if (!cell->use->outputs.empty()) {
      if (!answers_.compares_bytes(cell->use->outputs.front())) {
        return Outcome::needs_lineage;  // Two of its alternatives may be equal.
      }
      shown_.push_back(cell);
    } else if (cell->is_joint) {
      hidden_.push_back(cell);
    } else {
      common = times(common, passing_share(*cell));
    }
  }
  row.visit_choices(shown_, [&] {
    double passing = 0;
    row.visit_choices(hidden_, [&] { passing += row.passes() ? chosen_share(hidden_) : 0; });
    if (passing > 0) {
      writer_.add(row.answer(), {times(common, std::min(passing, 1.0) * chosen_share(shown_))});
    }
  });
  return Outcome::written;
}

}  // namespace ucdb::pg
