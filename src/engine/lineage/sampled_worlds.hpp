// Plain Monte Carlo, with one bit for each world.
//
// The share of worlds from the posterior in which a formula holds.
//
// Invariant: a formula that no sample meets gets 0 only on a proof.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "engine/lineage/formula.hpp"
#include "engine/lineage/posteriors.hpp"
#include "engine/montecarlo/estimate.hpp"

namespace ucdb::engine::lineage {

class SampledWorlds {
 public:
  SampledWorlds(const Lineage& lineage, Posteriors& posteriors, const InferenceOptions& options)
      : lineage_(lineage), posteriors_(posteriors), options_(options) {}

  // The value is 0 only if the formula is impossible. The error may be unknown_error.
  montecarlo::Estimate estimate(const Formula& formula);

 private:
  // One bit for each world.
  using Bits = std::vector<std::uint64_t>;

  // By literal of the component. The same worlds serve every answer.
  const std::vector<Bits>& draws(std::uint32_t component);
  [[nodiscard]] std::size_t words_for(std::size_t cells) const;
  void draw_independent(std::span<const std::uint32_t> run, std::size_t words,
                        std::vector<Bits>& bits) const;
  [[nodiscard]] double bound_from_below(const Formula& formula) const;

  const Lineage& lineage_;
  Posteriors& posteriors_;
  const InferenceOptions& options_;
  std::map<std::uint32_t, std::vector<Bits>> draws_;
  std::size_t words_held_ = 0;
};

}  // namespace ucdb::engine::lineage
