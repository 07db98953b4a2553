#include "engine/query/conditioned.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "engine/query/independent.hpp"
#include "engine/support/scaled.hpp"

namespace ucdb::engine {
namespace {

constexpr std::size_t most_derivations = 32;
constexpr std::size_t most_cases = 48;
constexpr std::size_t most_branches = 512;
// A solver this cheap, or values this rare, are worth a second look for underflow.
constexpr double cheap_nanoseconds = 2e4;
constexpr double rare = 1e-30;
// The ladder multiplies its budget by this where only an exact answer will do.
constexpr std::int64_t insistence = 16;

// A variable takes one of these values or, if negated, none of them.
struct Choice {
  std::vector<std::uint32_t> literals;
  bool negated;
};
using Case = std::vector<Choice>;

class CaseList {
 public:
  explicit CaseList(FormulaSplitter& splitter) : splitter_(splitter) {}

  // False if there are too many.
  bool add(Formula formula) {
    simplify(formula);
    if (formula.empty()) {
      return true;
    }
    if (formula.size() == 1) {
      Case& whole = cases.emplace_back(path_);
      for (const std::uint32_t literal : formula.front()) {
        whole.push_back({{literal}, false});
      }
      return cases.size() <= most_cases;
    }
    const Cases split = splitter_.cases(formula);
    bool fits = ++branches_ <= most_branches;
    for (std::size_t index = 0; fits && index < split.literals.size(); ++index) {
      fits = add_under({{split.literals[index]}, false}, split.given(index));
    }
    return fits && add_under({split.literals, true}, split.others);
  }

  std::vector<Case> cases;

 private:
  bool add_under(Choice choice, Formula formula) {
    path_.push_back(std::move(choice));
    const bool fits = add(std::move(formula));
    path_.pop_back();
    return fits;
  }

  FormulaSplitter& splitter_;
  Case path_;
  std::size_t branches_ = 0;
};

Scaled probability_in(const Lineage& lineage, SolvedComponent& solved,
                      const std::vector<const Choice*>& choices) {
  std::vector<std::uint32_t> cells;
  bool is_open = true;
  double if_independent = 1;
  for (const Choice* choice : choices) {
    cells.push_back(lineage.variable_of(choice->literals.front()).position);
    const Range literals = solved.component.cells[cells.back()].literals;
    const std::span<std::uint8_t> kept = literals.of(solved.kept);
    std::ranges::fill(kept, choice->negated ? 1 : 0);
    for (const std::uint32_t literal : choice->literals) {
      kept[lineage.literals[literal].value] = choice->negated ? 0 : 1;
    }
    double stays = 0;
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      stays += kept[value] * solved.solver->posterior().marginals[literals.first + value];
    }
    is_open = is_open && stays > 0;
    if_independent *= stays;
  }
  std::ranges::sort(cells);
  Scaled probability = if_independent;
  if (is_open && cells.size() > 1) {
    probability = solved.solver->condition(cells, solved.kept, solved.shares);
    if (probability.is_zero() &&
        (if_independent < rare || solved.solver->cost() < cheap_nanoseconds)) {
      probability = Scaled::exp(solved.solver->evaluate(solved.kept, {}));
    }
  }
  for (const std::uint32_t cell : cells) {
    std::ranges::fill(solved.component.cells[cell].literals.of(solved.kept), 1);
  }
  return probability;
}

Scaled probability_of(const Lineage& lineage, Posteriors& posteriors, const Case& choices) {
  Scaled all = 1;
  std::map<std::uint32_t, std::vector<const Choice*>> by_component;
  for (const Choice& choice : choices) {
    const std::uint32_t first = choice.literals.front();
    const std::uint32_t component = lineage.variable_of(first).component;
    if (component != no_index) {
      by_component[component].push_back(&choice);
    } else {
      all *= choice.negated ? probability_of_others(lineage, choice.literals)
                            : lineage.literals[first].probability;
    }
  }
  for (const auto& [component, own] : by_component) {
    poll();
    all *= probability_in(lineage, posteriors.solved(component), own);
  }
  return all;
}

// The components of a formula side by side, and a cell for each of its other variables.
class Joint {
 public:
  Joint(const Lineage& lineage, Posteriors& posteriors, const Formula& formula)
      : lineage_(lineage), posteriors_(posteriors), literals_(literals_of(formula)) {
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
    const std::uint32_t first_cell = size_of(whole_.cells);
    const std::uint32_t first_rule = size_of(whole_.rules);
    for (const Cell& cell : part.cells) {
      whole_.add_cell(row_for(cell.row), cell.column, size_of(whole_.cells),
                      cell.literals.of(part.priors));
    }
    const std::uint32_t first_constraint = constraints_;
    for (Rule rule : part.rules) {
      rule.constraint += first_constraint;
      constraints_ = std::max(constraints_, rule.constraint + 1);
      whole_.add_rule(rule);
    }
    std::vector<std::uint32_t> cells;
    Pacer pacer;
    for (std::size_t index = 0; index < part.factors.size(); ++index) {
      const Factor& factor = part.factors[index];
      whole_.add_factor(first_rule + factor.rule, part.amounts_of(factor),
                        index > 0 && part.factors[index - 1].instance == factor.instance);
      for (const Member& member : part.members_of(factor)) {
        cells.clear();
        for (const std::uint32_t cell : part.cells_of(member)) {
          cells.push_back(first_cell + cell);
        }
        whole_.add_member(row_for(member.row), row_for(member.other_row), cells,
                          part.entries_of(member));
        pacer.tick();
      }
    }
  }

  // A new cell that is 1 just where the literal holds, and `so_far` is 1 if there is such a cell.
  // Both its values weigh 1, so it changes no mass.
  std::uint32_t add_flag(std::uint32_t rule, Place place, std::uint32_t so_far) {
    const std::uint32_t flag = add_cell(std::array{1.0, 1.0});
    const std::uint32_t before = so_far == no_index ? 1 : 2;
    std::vector<Entry> wrong;
    for (std::uint32_t value = 0; value < whole_.cells[place.cell].literals.size; ++value) {
      for (std::uint32_t earlier = 0; earlier < before; ++earlier) {
        const bool holds = value == place.value && earlier == before - 1;
        wrong.push_back({(value * before + earlier) * 2 + (holds ? 0 : 1), 0});
      }
    }
    std::vector<std::uint32_t> cells{place.cell, so_far, flag};
    std::erase(cells, no_index);
    whole_.add_factor(rule, std::array{Amount{0}});
    whole_.add_member(whole_.cells[flag].row, no_row, cells, wrong);
    return flag;
  }

  void require(const Formula& formula) {
    const std::uint32_t flag_rule = whole_.add_rule(
        {.kind = Kind::denial, .level = Level::relation, .constraint = constraints_++});
    // By cell, since members may share none: the values that are enough for the formula.
    std::map<std::uint32_t, std::vector<Entry>> sufficient;
    for (const Derivation& derivation : formula) {
      poll();
      Place place = place_of(derivation.front());
      if (derivation.size() > 1) {
        std::ranges::for_each(derivation, [&](std::uint32_t literal) { place_of(literal); });
        std::uint32_t flag = no_index;
        for (const std::uint32_t literal : derivation) {
          flag = add_flag(flag_rule, place_of(literal), flag);
        }
        place = {flag, 1};
      }
      sufficient[place.cell].push_back({place.value, 0});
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
  std::vector<std::uint32_t> literals_;
  std::map<std::uint32_t, std::span<const std::uint32_t>> runs_;  // Of those, by variable.
  std::map<std::uint32_t, Place> places_;               // By literal of an independent variable.
  std::map<std::uint32_t, std::uint32_t> first_cells_;  // By component.
  Component whole_;
  RowId rows_ = 0;
  std::uint32_t constraints_ = 0;
  double log_mass_ = 0;
};

}  // namespace

std::optional<double> sum_over_cases(const Lineage& lineage, FormulaSplitter& splitter,
                                     Posteriors& posteriors, const Formula& formula) {
  CaseList list(splitter);
  if (formula.size() > most_derivations || !list.add(formula)) {
    return std::nullopt;
  }
  Scaled total;
  for (const Case& choices : list.cases) {
    total += probability_of(lineage, posteriors, choices);
  }
  return total.is_real() ? std::max(total.value(), least_probability) : 0;
}

std::optional<double> solve_with_formula(const Lineage& lineage, Posteriors& posteriors,
                                         const Formula& formula, const InferenceOptions& options) {
  const Joint joint(lineage, posteriors, formula);
  InferenceOptions exactly = options;
  exactly.estimator = Estimator::exact;
  exactly.exact_budget /= options.estimator == Estimator::exact ? 1 : insistence;
  try {
    const std::unique_ptr<Solver> solver = make_solver(joint.component(), exactly);
    const Posterior& posterior = solver->posterior();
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

}  // namespace ucdb::engine
