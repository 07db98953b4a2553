#include "engine/sat/local_search.hpp"

#include <algorithm>

#include "engine/support/assert.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::sat {
namespace {

// A prime, so that a walk meets every member, and never a long run of neighbours that cannot move.
constexpr std::size_t stride = 2654435761;
constexpr double tolerance = 1e-9;

}  // namespace

std::uint32_t LocalSearch::below(std::size_t bound) {
  return static_cast<std::uint32_t>((scramble(++draws_) >> 32U) * bound >> 32U);
}

bool LocalSearch::run(std::int64_t patience, std::uint32_t pinned_cell) {
  pinned_ = pinned_cell;
  last_changed_ = no_index;
  std::size_t best_mark = tally_.mark();
  double above_best = 0;
  std::int64_t deadline = work() + patience;
  // Endless small gains must end too.
  const std::int64_t last_deadline = work() + 32 * patience;
  while (!tally_.broken().empty() && work() < deadline) {
    ++looks_;
    pacer_.tick();
    const Tally::Change change = choose(tally_.broken()[below(tally_.broken().size())], deadline);
    last_changed_ = change.variable;
    if (change.variable == no_index) {
      continue;
    }
    UCDB_ASSERT(change.variable != pinned_);
    above_best += tally_.set(change);
    if (above_best < -tolerance) {
      above_best = 0;
      best_mark = tally_.mark();
      deadline = std::min(work() + patience, last_deadline);
    }
  }
  if (tally_.broken().empty()) {
    return true;
  }
  tally_.undo(best_mark);
  return false;
}

// Looks at loaded and idle members in turn, since either kind may be a few among very many.
Tally::Change LocalSearch::choose(std::uint32_t factor, std::int64_t deadline) {
  Choice choice;
  const auto sides = tally_.members_by_load(factor);
  const std::array starts{below(sides[0].size()), below(sides[1].size())};
  const Rule& rule = rules_.component.rule_of(rules_.component.factors[factor]);
  const std::size_t kinds = has_amounts(rule) ? 2 : 1;
  const std::size_t longest = std::max(sides[0].size(), sides[kinds - 1].size());
  for (std::size_t step = 0; step < longest && work() < deadline; ++step) {
    for (std::size_t kind = 0; kind < kinds; ++kind) {
      if (step < sides[kind].size()) {
        weigh_member(sides[kind][(starts[kind] + step * stride) % sides[kind].size()], choice);
      }
    }
    const std::uint32_t enough =
        choice.best.strain < 0 ? tuning::enough_when_one_gains : tuning::enough_moves;
    const bool cures = choice.best.strain < tolerance - tally_.strain(factor);
    if (choice.helpful >= enough || (choice.helpful > 0 && step >= tuning::enough_moves) ||
        (cures && step + 1 >= sides[0].size())) {
      break;
    }
  }
  if (choice.helpful == 0) {
    return random_change(factor);
  }
  const bool wander = choice.best.strain > -tolerance && below(tuning::one_random_step_in) == 0;
  return wander ? choice.any.change : choice.best.change;
}

void LocalSearch::weigh_member(std::uint32_t member, Choice& choice) {
  ++looks_;
  pacer_.tick();
  if (!tally_.is_suspect(member)) {
    return;
  }
  const Component& component = rules_.component;
  const std::uint32_t factor = rules_.factor_of[member];
  for (const BindingId binding : rules_.bindings_of(member)) {
    if (binding != no_index && free_[binding] != 0) {
      weigh(factor, {{tally_.variable_of(binding), tally_.exempt()[binding] ^ 1U}}, choice);
    }
  }
  for (const std::uint32_t cell : component.cells_of(component.members[member])) {
    const Range literals = component.cells[cell].literals;
    const std::uint32_t now = tally_.world()[cell];
    const std::uint32_t start =
        literals.size > tuning::values_tried_per_cell ? below(literals.size) : 0;
    for (std::uint32_t step = 0; step < std::min(literals.size, tuning::values_tried_per_cell);
         ++step) {
      const std::uint32_t value = (start + step) % literals.size;
      if (value != now && kept_[literals.first + value] != 0) {
        const double gain = preference_[literals.first + value] - preference_[literals.first + now];
        weigh(factor, {{cell, value}, 0, gain}, choice);
      }
    }
  }
}

void LocalSearch::weigh(std::uint32_t factor, Move move, Choice& choice) {
  if (move.change.variable == pinned_ || move.change.variable == last_changed_) {
    return;
  }
  const double before = tally_.strain(factor);
  const std::size_t mark = tally_.mark();
  move.strain = tally_.set(move.change);
  const bool helps = tally_.strain(factor) < before;
  tally_.undo(mark);
  if (!helps) {
    return;
  }
  if (choice.helpful == 0 || move.strain < choice.best.strain - tolerance ||
      (move.strain < choice.best.strain + tolerance && move.preference > choice.best.preference)) {
    choice.best = move;
  }
  if (below(++choice.helpful) == 0) {
    choice.any = move;
  }
}

Tally::Change LocalSearch::random_change(std::uint32_t factor) {
  const Component& component = rules_.component;
  const std::span<const Member> members = component.members_of(component.factors[factor]);
  if (members.empty()) {
    return {no_index, 0};
  }
  const std::span<const std::uint32_t> cells = component.cells_of(members[below(members.size())]);
  if (cells.empty()) {
    return {no_index, 0};
  }
  const std::uint32_t cell = cells[below(cells.size())];
  const Range literals = component.cells[cell].literals;
  const std::uint32_t value = below(literals.size);
  return {cell == pinned_ || kept_[literals.first + value] == 0 ? no_index : cell, value};
}

}  // namespace ucdb::engine::sat
