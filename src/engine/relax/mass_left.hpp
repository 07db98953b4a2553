// Compares sets of exemptions by the consistent mass that each leaves.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/hard_rules.hpp"
#include "engine/model/options.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::relax {

class MassLeft {
 public:
  MassLeft(const HardRules& rules, const InferenceOptions& options);

  // Sets the bindings in which the sets to come will differ. In a large component only the factors
  // around them are then weighed, the same ones for each set.
  void focus(std::span<const BindingId> bindings);
  // ln Pc with the flagged bindings let go, but for a constant that depends on the focus.
  double log_mass(std::span<const std::uint8_t> exempt, Budget& budget) const;

 private:
  const HardRules& rules_;
  InferenceOptions options_;
  std::vector<std::uint32_t> factor_of_;  // These two cover the soft factors too.
  Buckets<> members_of_cell_;
  std::vector<std::uint32_t> factors_;
};

// What stays of these factors when the flagged bindings are let go. `cells` is as for an excerpt.
Component remainder_of(const HardRules& rules, std::span<const std::uint32_t> factors,
                       std::span<const std::uint8_t> exempt, Range cells = {});

}  // namespace ucdb::engine::relax
