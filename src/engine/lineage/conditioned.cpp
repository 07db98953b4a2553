#include "engine/lineage/conditioned.hpp"

#include <algorithm>
#include <map>

#include "engine/lineage/independent.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/scaled.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {
namespace {

// A variable takes one of these values or, if negated, none of them.
struct Restriction {
  std::vector<std::uint32_t> literals;
  bool negated;
};
using Case = std::vector<Restriction>;

class CaseList {
 public:
  CaseList(FormulaSplitter& splitter, double steps) : splitter_(splitter), budget_(steps) {}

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
      return cases.size() <= tuning::most_cases;
    }
    // Values that leave the same formula are one case.
    const Cases split = splitter_.cases(formula);
    std::map<Formula, std::vector<std::uint32_t>> alike;
    for (std::size_t index = 0; index < split.literals.size(); ++index) {
      Formula left = split.given(index);
      if (!budget_.spend(static_cast<double>(length_of(left)))) {
        return false;
      }
      simplify(left);
      alike[std::move(left)].push_back(split.literals[index]);
    }
    return std::ranges::all_of(alike,
                               [&](const auto& own) {
                                 return add_under({own.second, false}, own.first);
                               }) &&
           add_under({split.literals, true}, split.others);
  }

  std::vector<Case> cases;

 private:
  bool add_under(Restriction choice, Formula formula) {
    path_.push_back(std::move(choice));
    const bool fits = add(std::move(formula));
    path_.pop_back();
    return fits;
  }

  FormulaSplitter& splitter_;
  Case path_;
  Budget budget_;
};

Scaled probability_in(const Lineage& lineage, SolvedComponent& solved,
                      const std::vector<const Restriction*>& choices) {
  std::vector<std::uint32_t> cells;
  bool is_open = true;
  double if_independent = 1;
  for (const Restriction* choice : choices) {
    cells.push_back(lineage.variable_of(choice->literals.front()).position);
    const Range literals = solved.component.cells[cells.back()].literals;
    const std::span<std::uint8_t> kept = literals.of(solved.kept);
    std::ranges::fill(kept, choice->negated ? 1 : 0);
    for (const std::uint32_t literal : choice->literals) {
      kept[lineage.literals[literal].value] = choice->negated ? 0 : 1;
    }
    const double stays = total_kept(literals, solved.kept, solved.solver->posterior().marginals);
    is_open = is_open && stays > 0;
    if_independent *= stays;
  }
  std::ranges::sort(cells);
  Scaled probability = if_independent;
  if (is_open && cells.size() > 1) {
    probability = solved.solver->condition(cells, solved.kept, solved.shares);
    if (probability.is_zero() && (if_independent < tuning::rare_probability ||
                                  solved.solver->cost() < tuning::cheap_nanoseconds)) {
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
  std::map<std::uint32_t, std::vector<const Restriction*>> by_component;
  for (const Restriction& choice : choices) {
    const std::uint32_t first = choice.literals.front();
    const std::uint32_t component = lineage.variable_of(first).component;
    if (component != no_index) {
      by_component[component].push_back(&choice);
    } else if (choice.negated) {
      all *= probability_of_others(lineage, choice.literals);
    } else {
      double some = 0;
      for (const std::uint32_t literal : choice.literals) {
        some += lineage.literals[literal].probability;
      }
      all *= some;
    }
  }
  for (const auto& [component, own] : by_component) {
    poll();
    all *= probability_in(lineage, posteriors.solved(component), own);
  }
  return all;
}

}  // namespace

std::optional<double> sum_over_cases(const Lineage& lineage, FormulaSplitter& splitter,
                                     Posteriors& posteriors, const Formula& formula) {
  CaseList list(splitter, tuning::passes_for_cases * static_cast<double>(length_of(formula)));
  const bool is_narrow = formula.size() == 1 || by_variable(lineage, literals_of(formula)).size() <=
                                                    tuning::most_case_variables;
  if (!is_narrow || !list.add(formula)) {
    return std::nullopt;
  }
  const auto excludes = [&](const Restriction& one, const Restriction& other) {
    if (one.negated != other.negated) {
      return one.negated ? std::ranges::includes(one.literals, other.literals)
                         : std::ranges::includes(other.literals, one.literals);
    }
    return !one.negated &&
           lineage.literals[one.literals[0]].variable ==
               lineage.literals[other.literals[0]].variable &&
           std::ranges::find_first_of(one.literals, other.literals) == one.literals.end();
  };
  Scaled total;
  for (const Case& choices : list.cases) {
    UCDB_ASSERT(std::ranges::all_of(list.cases, [&](const Case& other) {
      return &other == &choices ||
             std::ranges::find_first_of(choices, other, excludes) != choices.end();
    }));
    total += probability_of(lineage, posteriors, choices);
  }

  return total.is_real() ? std::max(total.value(), least_probability) : 0;
}

}  // namespace ucdb::engine::lineage
