#include "engine/lineage/joint.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "engine/lineage/assembly.hpp"
#include "engine/lineage/independent.hpp"
#include "engine/support/assert.hpp"

namespace ucdb::engine::lineage {
namespace {

// Few flags with large tables suit most formulas, and many with small ones suit some others.
constexpr std::array table_sizes{1024.0, 0.0};

// The components of a formula side by side, and a cell for each of its other variables.
class Joint : public Assembly {
 public:
  Joint(const Lineage& lineage, Posteriors& posteriors, const Formula& formula,
        double largest_table)
      : Assembly(posteriors),
        lineage_(lineage),
        largest_table_(largest_table),
        literals_(literals_of(formula)) {
    for (const std::span<const std::uint32_t> run : by_variable(lineage, literals_)) {
      runs_[lineage.literals[run.front()].variable] = run;
    }
    require(formula);
  }

 private:
  using Places = std::vector<Place>;

  void add_independent(std::span<const std::uint32_t> run) {
    std::vector<double> weights;
    for (const std::uint32_t literal : run) {
      places_[literal] = {size_of(component().cells), size_of(weights)};
      weights.push_back(lineage_.literals[literal].probability);
    }
    if (const double others = probability_of_others(lineage_, run); others > 0) {
      weights.push_back(others);
    }
    add_cell(weights);
  }

  // For some conjunctions that all name the same cells.
  Place flag_for(std::span<const Places> conjunctions) {
    std::vector<std::uint32_t> cells;
    for (const Place place : conjunctions.front()) {
      cells.push_back(place.cell);
    }
    std::vector<bool> holds(static_cast<std::size_t>(combinations(conjunctions.front())));
    for (const Places& places : conjunctions) {
      std::size_t combination = 0;
      for (const Place place : places) {
        combination = combination * component().cells[place.cell].literals.size + place.value;
      }
      holds[combination] = true;
    }
    return add_flag(std::move(cells), holds);
  }

  [[nodiscard]] double combinations(const Places& places) const {
    double product = 1;
    for (const Place place : places) {
      product *= component().cells[place.cell].literals.size;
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
      return {flag_for(conjunctions)};
    }
    Places sufficient;
    for (const Places& places : conjunctions) {
      poll();
      Places link;
      for (const Place place : places) {
        link.insert(link.begin(), place);
        link = places.size() == 1 ? link : Places{flag_for({&link, 1})};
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
    // By cell, since members may share none.
    std::map<std::uint32_t, std::vector<Entry>> sufficient;
    for (const Formula& alike : by_variables(formula)) {
      poll();
      for (const Place place : sufficient_for(alike)) {
        sufficient[place.cell].push_back({place.value, 0});
      }
    }
    add_sum({.lowest = 1, .empty_passes = false}, std::array{Amount{1}});
    for (auto& [cell, entries] : sufficient) {
      std::ranges::sort(entries, {}, &Entry::combination);
      add_to_sum(cell, entries);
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
    return {cell_of(variable), lineage_.literals[literal].value};
  }

  const Lineage& lineage_;
  double largest_table_;
  std::vector<std::uint32_t> literals_;
  std::map<std::uint32_t, std::span<const std::uint32_t>> runs_;  // Of those, by variable.
  std::map<std::uint32_t, Place> places_;  // By literal of an independent variable.
};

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
    if (const std::unique_ptr<Solver> solver = joint.solve_exactly(options)) {
      const Posterior& posterior = solver->posterior();
      UCDB_ASSERT(posterior.log_mass < joint.log_mass() + 1e-6);
      return posterior.contradictory()
                 ? 0
                 : std::max(std::exp(posterior.log_mass - joint.log_mass()), least_probability);
    }
  }
  return std::nullopt;
}

}  // namespace ucdb::engine::lineage
