// Probabilities in a circuit: exact where the budget allows, else from one sample of worlds that
// all answers share.
#pragma once

#include <functional>
#include <optional>
#include <unordered_map>

#include "engine/lineage/draws.hpp"
#include "engine/lineage/fold_solver.hpp"
#include "engine/lineage/spread.hpp"

namespace ucdb::engine::lineage {

// The lineage must be conditioned before each call. Each throws Error where Estimator::exact is
// past its budget.
class CircuitChances {
 public:
  CircuitChances(Circuit& circuit, Posteriors& posteriors, const InferenceOptions& options,
                 SampleUse use)
      : circuit_(circuit),
        lineage_(circuit.lineage()),
        posteriors_(posteriors),
        options_(options),
        use_(use),
        solver_(circuit, posteriors, options) {}

  // That some of the terms holds. They have one slot.
  Chance of_some(const Terms& terms);
  // The same in the sample, whether or not it could be exact.
  Chance in_sample(const Terms& terms);

  // A derived variable for the fold, by its first literal. If each state will be an answer, each
  // brings a budget of its own. Without `may_sample`, nothing past the budget.
  std::optional<std::uint32_t> define(Terms terms, bool states_are_answers, bool may_sample = true);
  // At most how many values the widest sum among the slots can take.
  [[nodiscard]] double most_sums(const Terms& terms) const;

  // Unless it is shown that no two of the terms hold together. They count 1 each.
  bool may_overlap(const Terms& terms);

  // Of the first slot, where the second is not 0. With `at_least`, it is 0 in the other worlds in
  // which some of those terms holds.
  Spread spread_of_sum(const Terms& terms, const Terms* at_least = nullptr);
  // Of the one slot, where some of the terms of `exists` holds. Each counted term implies that.
  Spread spread_of_count(const Terms& terms, const Terms& exists);
  // Of the value that the one slot stands for, where it is not 0.
  Spread spread_of_maximum(const Terms& terms, const std::function<double(Amount)>& value_of);

  // The sample, if one was needed.
  [[nodiscard]] const Draws* draws() const { return draws_ ? &*draws_ : nullptr; }

 private:
  using Words = std::vector<std::uint64_t>;

  Draws& sample();
  Words worlds_of(Event event);
  const std::vector<std::uint32_t>& literals_by_world(std::uint32_t variable);
  // By world, then by slot.
  std::vector<Amount> states_by_world(const Items& items, const Operations& operations);
  Distribution sampled_distribution(const Items& items, const Operations& operations);
  [[nodiscard]] std::optional<Chance> from_literals(const Terms& terms);
  std::optional<long double> exact_mean(const Items& items);

  Circuit& circuit_;
  Lineage& lineage_;
  Posteriors& posteriors_;
  const InferenceOptions& options_;
  SampleUse use_;
  FoldSolver solver_;
  std::optional<Draws> draws_;
  std::unordered_map<std::uint32_t, std::vector<std::uint32_t>> derived_draws_;
};

}  // namespace ucdb::engine::lineage
