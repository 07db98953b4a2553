// The ways in which beliefs can settle. With loops, each way may stand for one cluster of worlds
// among several, and a sampler that follows it alone would never see the others.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "engine/estimate/beliefs.hpp"

namespace ucdb::engine::estimate {

class Modes {
 public:
  // Each search may take a small part of `steps`.
  Modes(const Component& component, FactorGraph& graph, double steps, Dice& dice);

  [[nodiscard]] Beliefs after_sweeps(unsigned sweeps) const;
  // Settles again from a new start, most often one that favours a value that `known` finds rare.
  Beliefs search(std::span<const double> known);

  [[nodiscard]] std::vector<double> marginals_of(const Beliefs& beliefs) const;
  // Whether some value has less than this share of its prior in `marginals`.
  [[nodiscard]] bool starves_a_value(std::span<const double> marginals, double share) const;
  // A mode whose mass these figures seem to have no room for, if a few searches find one.
  std::optional<Beliefs> find_missed(const Scaled& mass, std::span<const double> marginals);

 private:
  const Component& component_;
  FactorGraph& graph_;
  Dice& dice_;
  unsigned sweeps_;
  unsigned searches_ = 0;
};

}  // namespace ucdb::engine::estimate
