// A lineage falls into parts that share no component. Each gets the cheapest method that fits it.
#include "engine/lineage/answers.hpp"

#include <algorithm>
#include <cmath>

#include "engine/lineage/conditioned.hpp"
#include "engine/lineage/independent.hpp"
#include "engine/lineage/joint.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {

// A component of which only one cell is mentioned acts as that cell with its posteriors.
AnswerChances::Dependence AnswerChances::dependence_of(const Formula& formula) const {
  std::vector<std::pair<std::uint32_t, std::uint32_t>> cells;
  for (const Derivation& derivation : formula) {
    for (const std::uint32_t literal : derivation) {
      const LineageVariable& variable = lineage_.variable_of(literal);
      if (variable.component == no_index) {
        continue;
      }
      if (posteriors_.method(variable.component) != Method::exact) {
        return Dependence::estimated;
      }
      cells.emplace_back(variable.component, variable.position);
    }
  }
  std::ranges::sort(cells);
  const auto linked = [](const auto& left, const auto& right) {
    return left.first == right.first && left.second != right.second;
  };
  return std::ranges::adjacent_find(cells, linked) == cells.end() ? Dependence::none
                                                                  : Dependence::solved;
}

// For some values of one variable. The errors add, since they may all lean one way.
std::optional<Chance> AnswerChances::from_marginals(const Formula& formula) const {
  Chance chance;
  for (const Derivation& derivation : formula) {
    const LineageLiteral& literal = lineage_.literals[derivation.front()];
    if (derivation.size() > 1 || literal.variable != lineage_.literals[formula[0][0]].variable) {
      return std::nullopt;
    }
    chance.probability += literal.probability;
    chance.error += literal.error;
  }
  return chance;
}

Chance AnswerChances::sample(const Formula& formula, Dependence dependence) {
  if (dependence == Dependence::none) {
    const montecarlo::Estimate estimate = sample_independent(lineage_, formula, options_);
    return {std::max(estimate.value, least_probability),
            std::max(estimate.error, least_probability)};
  }
  const montecarlo::Estimate estimate = worlds_.estimate(formula);
  return {estimate.value, estimate.error};
}

Chance AnswerChances::of_part(const Formula& part) {
  if (const std::optional<Chance> chance = from_marginals(part)) {
    return *chance;
  }
  const Dependence dependence = dependence_of(part);
  const bool must_be_exact = options_.estimator == Estimator::exact;
  std::optional<double> exact;
  if (dependence == Dependence::none && part.size() == 1) {
    exact = 1;
    for (const std::uint32_t literal : part.front()) {
      exact = std::max(*exact * lineage_.literals[literal].probability, least_probability);
    }
  } else if (dependence == Dependence::none) {
    const auto steps = static_cast<double>(options_.exact_budget);
    exact = expand_independent(lineage_, splitter_, part,
                               steps * (must_be_exact ? tuning::insistence : 1));
    exact = exact ? std::max(*exact, least_probability) : exact;
  } else if (dependence == Dependence::solved) {
    exact = sum_over_cases(lineage_, splitter_, posteriors_, part);
    exact = exact ? exact
                  : solve_with_formula(lineage_, posteriors_, splitter_.in_walking_order(part),
                                       options_);
  }
  if (!exact && must_be_exact) {
    throw Error(sqlstate::configuration_limit_exceeded,
                "an answer with " + std::to_string(part.size()) +
                    " linked derivations is too tangled for exact inference",
                {}, "Raise ucdb.exact_budget, or allow an estimate with estimator => 'auto'.");
  }
  return exact ? Chance{*exact} : sample(part, dependence);
}

Chance AnswerChances::of(std::uint32_t answer) {
  if (lineage_.is_certain(answer)) {
    return {1};
  }
  Formula formula = lineage_.formula(answer);
  simplify(formula);
  if (formula.empty()) {
    return {};
  }
  posteriors_.trim();
  Chance some;
  if (options_.estimator == Estimator::sampling) {
    some = sample(formula, dependence_of(formula));
  } else if (formula.size() == 1) {
    some = of_part(formula);
  } else {
    for (const Formula& part :
         splitter_.parts(std::move(formula), FormulaSplitter::Link::component)) {
      poll();
      posteriors_.trim();
      const Chance next = of_part(part);
      const bool estimated = some.error != 0 || next.error != 0;
      const double error =
          std::hypot((1 - next.probability) * some.error, (1 - some.probability) * next.error);
      some = {some.probability + (1 - some.probability) * next.probability,
              estimated ? std::max(error, least_probability) : 0};
    }
  }
  UCDB_ASSERT(some.probability >= 0);
  return {std::min(some.probability, 1.0), some.error};
}

}  // namespace ucdb::engine::lineage
