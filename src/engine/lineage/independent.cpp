// Independent parts and factors first, then Shannon's expansion with a cache. Only positive terms
// are added, so a rare answer keeps its digits.
#include "engine/lineage/independent.hpp"

#include <algorithm>

#include "engine/model/solver.hpp"
#include "engine/montecarlo/karp_luby.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/sequence_set.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {
namespace {

class Expansion {
 public:
  Expansion(const Lineage& lineage, FormulaSplitter& splitter, double steps)
      : lineage_(lineage), splitter_(splitter), budget_(steps) {}

  [[nodiscard]] bool gave_up() const { return too_deep_ || budget_.exhausted(); }

  double probability(Formula formula, unsigned depth) {
    too_deep_ = too_deep_ || depth > tuning::deepest_expansion;
    if (formula.empty() || !budget_.spend(static_cast<double>(length_of(formula))) || too_deep_) {
      return 0;
    }
    simplify(formula);
    if (formula.size() == 1) {
      return product(formula.front());
    }
    double some = 0;
    for (const Formula& part :
         splitter_.parts(std::move(formula), FormulaSplitter::Link::variable)) {
      some += (1 - some) * (part.size() == 1 ? product(part.front()) : remembered(part, depth));
    }
    return some;
  }

 private:
  [[nodiscard]] double product(const Derivation& derivation) const {
    double all = 1;
    for (const std::uint32_t literal : derivation) {
      all *= lineage_.literals[literal].probability;
    }
    return all;
  }

  double remembered(const Formula& connected, unsigned depth) {
    std::vector<std::uint32_t> key;
    for (const Derivation& derivation : connected) {
      key.insert(key.end(), derivation.begin(), derivation.end());
      key.push_back(no_index);
    }
    const std::uint32_t number = seen_.intern(key);
    if (number == results_.size()) {
      results_.push_back(0);
      const double result = expand(connected, depth + 1);
      results_[number] = result;
    }
    return results_[number];
  }

  double expand(const Formula& connected, unsigned depth) {
    if (auto factors = splitter_.factors(connected)) {
      const double first = probability(std::move(factors->first), depth);
      return first * probability(std::move(factors->second), depth);
    }
    Cases cases = splitter_.cases(connected);
    double total = 0;
    for (std::size_t index = 0; index < cases.literals.size() && !gave_up(); ++index) {
      total += lineage_.literals[cases.literals[index]].probability *
               probability(cases.given(index), depth);
    }
    const double others = probability_of_others(lineage_, cases.literals);
    return others > 0 ? total + others * probability(std::move(cases.others), depth) : total;
  }

  const Lineage& lineage_;
  FormulaSplitter& splitter_;
  Budget budget_;
  bool too_deep_ = false;
  SequenceSet seen_;
  std::vector<double> results_;
};

}  // namespace

double probability_of_others(const Lineage& lineage, std::span<const std::uint32_t> literals) {
  double left = 1;
  for (const std::uint32_t literal : literals) {
    left -= lineage.literals[literal].probability;
  }
  return std::max(left, 0.0);
}

std::vector<std::span<const std::uint32_t>> by_variable(const Lineage& lineage,
                                                        std::span<const std::uint32_t> literals) {
  std::vector<std::span<const std::uint32_t>> runs;
  const auto same_variable = [&](std::uint32_t first, std::uint32_t next) {
    return lineage.literals[first].variable == lineage.literals[next].variable;
  };
  for_each_run(literals, same_variable, [&](auto run) { runs.push_back(run); });
  return runs;
}

std::optional<double> expand_independent(const Lineage& lineage, FormulaSplitter& splitter,
                                         const Formula& formula, double steps) {
  const double allowance =
      steps > 0 ? tuning::free_passes * static_cast<double>(length_of(formula)) : 0;
  Expansion expansion(lineage, splitter, steps + allowance);
  const double probability = expansion.probability(formula, 0);
  return expansion.gave_up() ? std::nullopt : std::optional(probability);
}

montecarlo::Estimate sample_independent(const Lineage& lineage, const Formula& formula,
                                        const InferenceOptions& options) {
  const std::vector<std::uint32_t> literals = literals_of(formula);
  montecarlo::IndependentCells cells(
      combine(options.seed, lineage.variable_of(literals.front()).name));
  std::vector<montecarlo::CellValue> places;
  for (const std::span<const std::uint32_t> run : by_variable(lineage, literals)) {
    std::vector<double> weights;
    for (const std::uint32_t literal : run) {
      weights.push_back(lineage.literals[literal].probability);
    }
    weights.push_back(probability_of_others(lineage, run));
    const std::uint32_t cell = cells.add(weights);
    for (std::uint32_t value = 0; value < run.size(); ++value) {
      places.push_back({cell, value});
    }
  }
  std::vector<montecarlo::Conjunction> terms(formula.size());
  Pacer pacer;
  for (std::size_t index = 0; index < formula.size(); ++index) {
    for (const std::uint32_t literal : formula[index]) {
      terms[index].push_back(
          places[std::ranges::lower_bound(literals, literal) - literals.begin()]);
    }
    pacer.tick();
  }
  return montecarlo::karp_luby(
      cells, terms,
      {montecarlo::hoeffding_samples(options.sampling_error, options.sampling_confidence),
       tuning::term_looks_per_sample_budget * options.sample_budget});
}

}  // namespace ucdb::engine::lineage
