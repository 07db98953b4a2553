#include "engine/lineage/joint.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "engine/infer/ladder.hpp"
#include "engine/lineage/independent.hpp"
#include "engine/split/excerpt.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {
namespace {

// Few flags with large tables suit most formulas, and many with small ones suit some others.
constexpr std::array table_sizes{1024.0, 0.0};

// The components of a formula side by side, and a cell for each of its other variables.
class Joint {
 public:
  Joint(const Lineage& lineage, Posteriors& posteriors, const Formula& formula,
        double largest_table)
      : lineage_(lineage),
        posteriors_(posteriors),
        largest_table_(largest_table),
        literals_(literals_of(formula)) {
    for (const std::span<const std::uint32_t> run : by_variable(lineage, literals_)) {
      runs_[lineage.literals[run.front()].variable] = run;
    }
    require(formula);
  }

  [[nodiscard]] const Component& component() const { return whole_; }
  // Before the formula was required.
  [[nodiscard]] double log_mass() const { return log_mass_; }

 private:
  struct Place {
    std::uint32_t cell;
    std::uint32_t value;
  };
  using Places = std::vector<Place>;

  std::uint32_t add_cell(std::span<const double> weights) {
    return whole_.add_cell(rows_++, 0, size_of(whole_.cells), weights);
  }

  void add_independent(std::span<const std::uint32_t> run) {
    std::vector<double> weights;
    for (const std::uint32_t literal : run) {
      places_[literal] = {size_of(whole_.cells), size_of(weights)};
      weights.push_back(lineage_.literals[literal].probability);
    }
    if (const double others = probability_of_others(lineage_, run); others > 0) {
      weights.push_back(others);
    }
    add_cell(weights);
  }

  // Its rows are numbered anew, since components may come from several tables.
  void append(const SolvedComponent& solved) {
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

  // A new cell that is 1 just under these combinations of the cells, which ascend. Both its values
  // weigh 1, so it changes no mass.
  Place add_flag(std::vector<std::uint32_t> cells, const std::vector<bool>& holds) {
    const std::uint32_t flag = add_cell(std::array{1.0, 1.0});
    std::vector<Entry> wrong(holds.size());
    for (std::uint32_t combination = 0; combination < holds.size(); ++combination) {
      wrong[combination] = {2 * combination + (holds[combination] ? 0 : 1), 0};
    }
    cells.push_back(flag);
    whole_.add_factor(flag_rule_, std::array{Amount{0}});
    whole_.add_member(whole_.cells[flag].row, no_row, cells, wrong);
    return {flag, 1};
  }

  // For some conjunctions that all name the same cells.
  Place add_flag(std::span<const Places> conjunctions) {
    std::vector<std::uint32_t> cells;
    for (const Place place : conjunctions.front()) {
      cells.push_back(place.cell);
    }
    std::vector<bool> holds(static_cast<std::size_t>(combinations(conjunctions.front())));
    for (const Places& places : conjunctions) {
      std::size_t combination = 0;
      for (const Place place : places) {
        combination = combination * whole_.cells[place.cell].literals.size + place.value;
      }
      holds[combination] = true;
    }
    return add_flag(std::move(cells), holds);
  }

  [[nodiscard]] double combinations(const Places& places) const {
    double product = 1;
    for (const Place place : places) {
      product *= whole_.cells[place.cell].literals.size;
    }
    return product;
  }

  // Values, each of which is enough for one of these derivations over the same variables. One flag
  // serves them all if its table is small. Otherwise each gets a chain of flags.
  Places sufficient_for(const Formula& alike) {
    std::vector<Places> conjunctions;
    for (const Derivation& derivation : alike) {
      Places& places = conjunctions.emplace_back();
      for (const std::uint32_t literal : derivation) {
        places.push_back(place_of(literal));
      }
      std::ranges::sort(places, {}, &Place::cell);
    }
    if (alike.front().size() > 1 && combinations(conjunctions.front()) <= largest_table_) {
      return {add_flag(conjunctions)};
    }
    Places sufficient;
    for (const Places& places : conjunctions) {
      poll();
      Places link;
      for (const Place place : places) {
        link.insert(link.begin(), place);
        link = places.size() == 1 ? link : Places{add_flag({&link, 1})};
      }
      sufficient.push_back(link.front());
    }
    return sufficient;
  }

  [[nodiscard]] std::vector<Formula> by_variables(const Formula& formula) const {
    std::map<std::vector<std::uint32_t>, std::size_t> numbers;
    std::vector<Formula> groups;
    for (const Derivation& derivation : formula) {
      poll();
      std::vector<std::uint32_t> variables;
      for (const std::uint32_t literal : derivation) {
        variables.push_back(lineage_.literals[literal].variable);
      }
      const std::size_t number = numbers.emplace(std::move(variables), groups.size()).first->second;
      groups.resize(numbers.size());
      groups[number].push_back(derivation);
    }
    return groups;
  }

  void require(const Formula& formula) {
    flag_rule_ = whole_.add_rule(
        {.kind = Kind::denial, .level = Level::relation, .constraint = constraints_++});
    // By cell, since members may share none.
    std::map<std::uint32_t, std::vector<Entry>> sufficient;
    for (const Formula& alike : by_variables(formula)) {
      poll();
      for (const Place place : sufficient_for(alike)) {
        sufficient[place.cell].push_back({place.value, 0});
      }
    }
    whole_.add_factor(whole_.add_rule({.bounds = {.lowest = 1, .empty_passes = false},
                                       .fold = Fold::sum,
                                       .kind = Kind::aggregate,
                                       .level = Level::relation,
                                       .constraint = constraints_}),
                      std::array{Amount{1}});
    for (auto& [cell, entries] : sufficient) {
      std::ranges::sort(entries, {}, &Entry::combination);
      whole_.add_member(whole_.cells[cell].row, no_row, std::array{cell}, entries);
    }
  }

  // Cells are added as they are first needed, since the solver breaks ties by their order.
  Place place_of(std::uint32_t literal) {
    const LineageVariable& variable = lineage_.variable_of(literal);
    if (variable.component == no_index) {
      if (!places_.contains(literal)) {
        add_independent(runs_[lineage_.literals[literal].variable]);
      }
      return places_[literal];
    }
    const auto [first, is_new] = first_cells_.emplace(variable.component, size_of(whole_.cells));
    if (is_new) {
      append(posteriors_.solved(variable.component));
    }
    return {first->second + variable.position, lineage_.literals[literal].value};
  }

  const Lineage& lineage_;
  Posteriors& posteriors_;
  double largest_table_;
  std::vector<std::uint32_t> literals_;
  std::map<std::uint32_t, std::span<const std::uint32_t>> runs_;  // Of those, by variable.
  std::map<std::uint32_t, Place> places_;               // By literal of an independent variable.
  std::map<std::uint32_t, std::uint32_t> first_cells_;  // By component.
  Component whole_;
  RowId rows_ = 0;
  std::uint32_t flag_rule_ = 0;
  std::uint32_t constraints_ = 0;
  double log_mass_ = 0;
};

std::optional<double> solve(const Joint& joint, const InferenceOptions& options) {
  InferenceOptions exactly = options;
  exactly.estimator = Estimator::exact;
  exactly.exact_budget /= options.estimator == Estimator::exact ? 1 : tuning::insistence;
  try {
    const std::unique_ptr<Solver> solver = infer::make_solver(joint.component(), exactly);
    const Posterior& posterior = solver->posterior();
    UCDB_ASSERT(posterior.log_mass < joint.log_mass() + 1e-6);
    return posterior.contradictory()
               ? 0
               : std::max(std::exp(posterior.log_mass - joint.log_mass()), least_probability);
  } catch (const Error& error) {
    if (error.code() != sqlstate::configuration_limit_exceeded) {
      throw;
    }
    return std::nullopt;
  }
}

}  // namespace

std::optional<double> solve_with_formula(const Lineage& lineage, Posteriors& posteriors,
                                         const Formula& formula, const InferenceOptions& options) {
  std::size_t cells_tried = 0;
  for (const double largest_table : table_sizes) {
    const Joint joint(lineage, posteriors, formula, largest_table);
    if (joint.component().cells.size() == cells_tried) {
      break;
    }
    cells_tried = joint.component().cells.size();
    if (const std::optional<double> probability = solve(joint, options)) {
      return probability;
    }
  }
  return std::nullopt;
}

}  // namespace ucdb::engine::lineage
