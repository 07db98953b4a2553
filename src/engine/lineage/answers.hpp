// The probability of each answer: exact where the lineage allows, else an estimate.
#pragma once

#include "engine/lineage/formula.hpp"
#include "engine/lineage/posteriors.hpp"
#include "engine/lineage/sampled_worlds.hpp"

namespace ucdb::engine::lineage {

class AnswerChances {
 public:
  // The lineage must be finished, and each of its tables conditioned.
  AnswerChances(const Lineage& lineage, Posteriors& posteriors, const InferenceOptions& options)
      : lineage_(lineage),
        posteriors_(posteriors),
        options_(options),
        splitter_(lineage),
        worlds_(lineage, posteriors, options) {}

  // Throws Error where Estimator::exact is past its budget.
  Chance of(std::uint32_t answer);

 private:
  // How the variables of a formula depend on each other.
  enum class Dependence : std::uint8_t { none, solved, estimated };

  [[nodiscard]] Dependence dependence_of(const Formula& formula) const;
  [[nodiscard]] std::optional<Chance> from_marginals(const Formula& formula) const;
  Chance of_part(const Formula& part);
  Chance sample(const Formula& formula, Dependence dependence);

  const Lineage& lineage_;
  Posteriors& posteriors_;
  const InferenceOptions& options_;
  FormulaSplitter splitter_;
  SampledWorlds worlds_;
};

}  // namespace ucdb::engine::lineage
