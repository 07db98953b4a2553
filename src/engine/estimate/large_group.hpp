// A group whose diagram would be too large. Its messages come from a formula instead.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "engine/estimate/sampler.hpp"
#include "engine/network/automaton.hpp"
#include "engine/support/scaled.hpp"

namespace ucdb::engine::estimate {

// The chance that a group's rule holds, where its parts are independent. Messages lie end to end,
// by layer and then class, and those that come in sum to 1. A gate's layer is left alone.
class GroupFormula {
 public:
  struct Result {
    Scaled holds;
    bool exact = true;
  };

  virtual ~GroupFormula() = default;

  // Also gives the chance for each class of each part, given that class. May spend `steps` on
  // being exact.
  virtual Result pass(std::span<const Scaled> in, std::span<Scaled> out, double steps) = 0;

  // Draws a class for each member, given that the rule holds. False if it gives up.
  using Drawer = std::function<bool(QuickDice& dice, std::span<std::uint32_t> classes)>;
  // After pass(), and valid until the next one while `in` lives.
  virtual Drawer drawer(std::span<const Scaled> in) = 0;

  // After drawer(): an unbiased estimate of `holds` in about `steps`, over what pass() gave.
  virtual double check(QuickDice& /*dice*/, double /*steps*/) { return 1; }

  // Roughly the steps of a pass that need not be exact.
  [[nodiscard]] virtual double cost() const = 0;
  // What the last pass took beyond that.
  [[nodiscard]] virtual double exact_steps() const { return 0; }
};

struct LargeGroup {
  network::Automaton automaton;
  std::vector<std::uint32_t> first;  // Of each layer's messages, and one past the last.
  std::span<const std::uint32_t> fixed;
  std::unique_ptr<GroupFormula> formula;

  [[nodiscard]] std::uint32_t first_member() const { return automaton.term().gated ? 1 : 0; }
};

std::unique_ptr<GroupFormula> make_agree_formula(const LargeGroup& group);
std::unique_ptr<GroupFormula> make_sum_formula(const LargeGroup& group);

}  // namespace ucdb::engine::estimate
