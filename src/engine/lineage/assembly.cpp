#include "engine/lineage/assembly.hpp"

#include <algorithm>
#include <array>

#include "engine/infer/ladder.hpp"
#include "engine/split/excerpt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {

Assembly::Assembly(Posteriors& posteriors)
    : posteriors_(posteriors),
      denial_(whole_.add_rule(
          {.kind = Kind::denial, .level = Level::relation, .constraint = constraints_++})) {}

std::uint32_t Assembly::add_cell(std::span<const double> weights) {
  return whole_.add_cell(rows_++, 0, size_of(whole_.cells), weights);
}

std::uint32_t Assembly::cell_of(const LineageVariable& variable) {
  const auto [first, is_new] = first_cells_.emplace(variable.component, size_of(whole_.cells));
  if (is_new) {
    append(posteriors_.solved(variable.component));
  }
  return first->second + variable.position;
}

// Its rows are numbered anew, since components may come from several tables.
void Assembly::append(const SolvedComponent& solved) {
  const Component& part = solved.component;
  log_mass_ += solved.solver->posterior().log_mass;
  std::map<RowId, RowId> rows;
  const auto row_for = [&](RowId row) {
    if (row == no_row) {
      return no_row;
    }
    const auto [entry, is_new] = rows.emplace(row, rows_);
    rows_ += is_new ? 1 : 0;
    return entry->second;
  };
  split::append(whole_, part);
  for (Cell& cell : std::span(whole_.cells).last(part.cells.size())) {
    cell.row = row_for(cell.row);
    cell.origin = static_cast<std::uint32_t>(&cell - whole_.cells.data());
  }
  const std::uint32_t first_constraint = constraints_;
  for (Rule& rule : std::span(whole_.rules).last(part.rules.size())) {
    rule.constraint += first_constraint;
    constraints_ = std::max(constraints_, rule.constraint + 1);
  }
  for (Member& member : std::span(whole_.members).last(part.members.size())) {
    member.other_row = row_for(member.other_row);
    member.row = row_for(member.row);
  }
}

Assembly::Place Assembly::add_flag(std::vector<std::uint32_t> cells,
                                   const std::vector<bool>& holds) {
  const std::uint32_t flag = add_cell(std::array{1.0, 1.0});
  std::vector<Entry> wrong(holds.size());
  for (std::uint32_t combination = 0; combination < holds.size(); ++combination) {
    wrong[combination] = {2 * combination + (holds[combination] ? 0 : 1), 0};
  }
  cells.push_back(flag);
  forbid(cells, wrong);
  return {flag, 1};
}

void Assembly::forbid(std::span<const std::uint32_t> cells, std::span<const Entry> combinations) {
  if (!combinations.empty()) {
    whole_.add_factor(denial_, std::array{Amount{0}});
    whole_.add_member(whole_.cells[cells.back()].row, no_row, cells, combinations);
  }
}

void Assembly::add_sum(const Bounds& bounds, std::span<const Amount> amounts) {
  whole_.add_factor(whole_.add_rule({.bounds = bounds,
                                     .fold = Fold::sum,
                                     .kind = Kind::aggregate,
                                     .level = Level::relation,
                                     .constraint = constraints_++}),
                    amounts);
}

void Assembly::add_to_sum(std::uint32_t cell, std::span<const Entry> entries) {
  whole_.add_member(whole_.cells[cell].row, no_row, std::array{cell}, entries);
}

std::unique_ptr<Solver> Assembly::solve_exactly(const InferenceOptions& options) const {
  InferenceOptions exactly = options;
  exactly.estimator = Estimator::exact;
  exactly.exact_budget /= options.estimator == Estimator::exact ? 1 : tuning::insistence;
  try {
    return infer::make_solver(whole_, exactly);
  } catch (const Error& error) {
    if (error.code() != sqlstate::configuration_limit_exceeded) {
      throw;
    }
    return nullptr;
  }
}

}  // namespace ucdb::engine::lineage
