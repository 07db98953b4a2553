// What a search for the best world of a component knows so far. Every method improves on one.
//
// Invariant: `world` weighs `log_weight`, and no world weighs more than `bound`.
#pragma once

#include <cmath>

#include "engine/model/component.hpp"
#include "engine/model/solver.hpp"

namespace ucdb::engine::optimize {

// ln(p f): log_zero if the world breaks a hard rule.
double log_weight_of(const Component& component, const World& world);

struct Incumbent {
  World world;
  double log_weight = log_zero;
  double bound = HUGE_VAL;
  // The best world of the tightest relaxation. It may break hard rules, and may be empty.
  World relaxed;

  [[nodiscard]] bool found() const { return log_weight > log_zero; }
  // Without a world, this says that there is none.
  [[nodiscard]] bool proven() const { return !is_beaten_by(bound); }
  // By more than rounding.
  [[nodiscard]] bool is_beaten_by(double other) const {
    return other > (found() ? log_weight + 1e-9 - 1e-13 * log_weight : log_zero);
  }

  // Takes the world if it is better. No method's word is taken for what its world weighs.
  void offer(const Component& component, const World& candidate);
  void limit(double other) { bound = std::fmin(bound, std::fmax(other, log_weight)); }
  // Of a relaxation, which bounds the component and may even solve it.
  void learn(const Component& component, const World& its_best, double its_bound);
};

}  // namespace ucdb::engine::optimize
