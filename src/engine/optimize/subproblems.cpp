#include "engine/optimize/subproblems.hpp"

#include <algorithm>
#include <cmath>

#include "engine/model/hard_rules.hpp"
#include "engine/model/judge.hpp"
#include "engine/propagate/pieces.hpp"
#include "engine/propagate/propagate.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/random.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::optimize {
namespace {

double size_in_steps(const Component& component) {
  return static_cast<double>(component.priors.size() + 2 * component.members.size() +
                             component.entries.size());
}

void keep_only(const Cell& cell, std::uint32_t value, Kept& kept) {
  std::ranges::fill(cell.literals.of(kept), 0);
  kept[cell.literals.first + value] = 1;
}

// Whether a contribution less can never break the rule.
bool only_limits(const Component& component, const Factor& factor) {
  const Rule& rule = component.rule_of(factor);
  const Bounds& bounds = rule.bounds;
  return !has_amounts(rule) ||
         (!bounds.negated && bounds.empty_passes &&
          std::ranges::all_of(component.amounts_of(factor), [&](Amount amount) {
            return amount >= 0 && amount >= bounds.lowest;
          }));
}

// The component with only some of its entries. Invariant: no world weighs less in it.
class Relaxation {
 public:
  explicit Relaxation(const Component& whole)
      : whole_(whole),
        has_factor_(whole.factors.size()),
        has_entry_(whole.entries.size()),
        linked_(whole.cells.size() + whole.factors.size()) {}

  // Takes in what the world breaks. False if that is nothing new.
  bool tighten(const World& world) {
    changed_.clear();
    Pacer pacer;
    for (std::uint32_t index = 0; index < whole_.factors.size(); ++index) {
      if (violated(whole_, whole_.factors[index], world)) {
        take_in(index, world);
      }
      pacer.tick();
    }
    return !changed_.empty();
  }

  // Also says which values need a look. Cells that no new entry reaches keep those of `world`.
  Component build(const World& world, Kept& kept) {
    Component part{.cells = whole_.cells, .priors = whole_.priors, .rules = whole_.rules};
    kept.assign(whole_.priors.size(), 0);
    std::uint32_t last_instance = no_index;
    for (std::uint32_t index = 0; index < whole_.factors.size(); ++index) {
      const Factor& factor = whole_.factors[index];
      if (has_factor_[index]) {
        part.add_factor(factor.rule, whole_.amounts_of(factor),
                        std::exchange(last_instance, factor.instance) == factor.instance);
        add_members(factor, part, kept);
      }
    }
    std::vector<bool> is_open(whole_.cells.size() + whole_.factors.size());
    std::ranges::for_each(changed_, [&](auto item) { is_open[linked_.find(item)] = true; });
    for (std::uint32_t index = 0; index < world.size(); ++index) {
      const Cell& cell = whole_.cells[index];
      if (!is_open[linked_.find(index)]) {
        keep_only(cell, world[index], kept);
        continue;
      }
      // The values that no entry reads differ only in their priors.
      std::uint32_t best = no_index;
      for (const std::uint32_t at : cell.literals) {
        if (kept[at] == 0 && (best == no_index || whole_.priors[at] > whole_.priors[best])) {
          best = at;
        }
      }
      if (best != no_index) {
        kept[best] = 1;
      }
    }
    return part;
  }

 private:
  void take_in(std::uint32_t index, const World& world) {
    const Factor& factor = whole_.factors[index];
    const Range instance = whole_.instance_at(index);
    const bool shares_penalty = !whole_.rule_of(factor).hard();
    // The factors of a soft instance are all linked through its last.
    const std::uint32_t item = size_of(world) + (shares_penalty ? instance.end() - 1 : index);
    bool is_new = !has_factor_[index];
    has_factor_[index] = true;
    // A forbidden table is taken whole, or each of its combinations might take a round.
    const bool by_entry = only_limits(whole_, factor) && factor.members.size > 1;
    for (const Member& member : whole_.members_of(factor)) {
      const Entry* made = contribution(whole_, member, world);
      for (const std::uint32_t at : member.entries) {
        if (!has_entry_[at] && (!by_entry || made == &whole_.entries[at])) {
          is_new = has_entry_[at] = true;
          std::ranges::for_each(whole_.cells_of(member),
                                [&](auto cell) { linked_.unite(cell, item); });
        }
      }
    }
    if (is_new) {
      changed_.push_back(item);
    }
  }

  void add_members(const Factor& factor, Component& part, Kept& read) const {
    std::vector<Entry> entries;
    for (const Member& member : whole_.members_of(factor)) {
      entries.clear();
      for (const std::uint32_t at : member.entries) {
        if (has_entry_[at]) {
          entries.push_back(whole_.entries[at]);
          whole_.for_each_literal(member, entries.back().combination,
                                  [&](std::uint32_t, std::uint32_t literal) { read[literal] = 1; });
        }
      }
      if (!entries.empty()) {
        part.add_member(member.row, member.other_row, whole_.cells_of(member), entries);
      }
    }
  }

  const Component& whole_;
  std::vector<bool> has_factor_;
  std::vector<bool> has_entry_;
  DisjointSets linked_;                 // Cells, then factors.
  std::vector<std::uint32_t> changed_;  // Factors, numbered as in linked_.
};

void place(const World& own, const Component& piece, const Component& whole, const Kept& kept,
           World& world) {
  for (std::size_t index = 0; index < own.size(); ++index) {
    const std::uint32_t cell = piece.cells[index].origin;
    const auto flags = whole.cells[cell].literals.of(kept);
    world[cell] = 0;
    for (std::uint32_t passed = flags[0]; passed <= own[index];) {
      passed += flags[++world[cell]];
    }
  }
}

// Of the cells that take part in a violation, the one that loses least by leaving its value.
// no_index if none can, or if one has already left.
std::uint32_t cheapest_to_change(const Component& component, const Factor& factor,
                                 const World& world, const Kept& kept) {
  const bool outsiders_can_mend = !only_limits(component, factor);
  std::uint32_t cheapest = no_index;
  double best_ratio = 0;
  for (const Member& member : component.members_of(factor)) {
    if (!outsiders_can_mend && contribution(component, member, world) == nullptr) {
      continue;
    }
    for (const std::uint32_t cell : component.cells_of(member)) {
      const std::uint32_t own = component.cells[cell].literals.first + world[cell];
      if (kept[own] == 0) {
        return no_index;
      }
      for (const std::uint32_t literal : component.cells[cell].literals) {
        const double ratio = component.priors[literal] / component.priors[own];
        if (literal != own && kept[literal] != 0 && ratio > best_ratio) {
          best_ratio = ratio;
          cheapest = cell;
        }
      }
    }
  }
  return cheapest;
}

}  // namespace

Incumbent search_pieces(const Component& component, Kept kept, const World& start,
                        const PieceSearch& search) {
  Incumbent whole;
  propagate::Pieces pieces{.log_penalty = log_zero};
  if (propagate::propagate(component, kept)) {
    pieces = propagate::cut_into_pieces(component, kept);
  }
  if (pieces.log_penalty == log_zero) {
    whole.limit(log_zero);
    return whole;
  }
  if (pieces.unchanged) {
    whole.learn(component, start, HUGE_VAL);
    search(component, whole);
    return whole;
  }
  World world = preferred_world(component, kept, component.priors);
  std::vector<bool> in_piece(world.size());
  long double bound = pieces.log_penalty;
  bool proven = true;
  for (const Component& piece : pieces.components) {
    Incumbent own;
    own.learn(piece, propagate::part_of(start, component, kept, piece), HUGE_VAL);
    search(piece, own);
    bound += own.bound;
    proven &= own.proven();
    place(own.found() ? own.world : own.relaxed, piece, component, kept, world);
    std::ranges::for_each(piece.cells, [&](const Cell& cell) { in_piece[cell.origin] = true; });
    if (own.bound == log_zero) {
      whole.limit(log_zero);
      return whole;
    }
  }
  for (std::size_t cell = 0; cell < world.size(); ++cell) {
    const double prior = component.priors[component.cells[cell].literals.first + world[cell]];
    bound += in_piece[cell] ? 0 : std::log(prior);
  }
  whole.learn(component, world, static_cast<double>(bound));
  whole.limit(proven ? log_zero : HUGE_VAL);
  return whole;
}

void generate_constraints(const Component& component, const PieceSearch& search, Incumbent& best,
                          Budget& budget) {
  Kept kept(component.priors.size(), 1);
  World world = preferred_world(component, kept, component.priors);
  Relaxation relaxation(component);
  while (!best.proven() && budget.spend(size_in_steps(component) / 2) &&
         relaxation.tighten(world)) {
    const Component part = relaxation.build(world, kept);
    budget.spend(2 * size_in_steps(part));
    const Incumbent relaxed = search_pieces(part, kept, {}, search);
    world = relaxed.found() ? relaxed.world : relaxed.relaxed;
    best.learn(component, world, relaxed.bound);
    if (!relaxed.proven()) {
      return;
    }
  }
}

void dive(const Component& component, const PieceSearch& search, Incumbent& best, Budget& budget) {
  Kept kept(component.priors.size(), 1);
  World world = best.relaxed;
  for (bool dropped = !world.empty(); dropped && budget.spend(4 * size_in_steps(component));) {
    dropped = false;
    for (const Factor& factor : component.factors) {
      if (component.rule_of(factor).hard() && violated(component, factor, world)) {
        if (const auto cell = cheapest_to_change(component, factor, world, kept);
            cell != no_index) {
          kept[component.cells[cell].literals.first + world[cell]] = 0;
          dropped = true;
        }
      }
    }
    if (dropped) {
      const Incumbent lower = search_pieces(component, kept, {}, search);
      world = lower.found() ? lower.world : lower.relaxed;
      best.learn(component, world, HUGE_VAL);
      dropped = !world.empty();
    }
  }
}

void search_neighbourhoods(const Component& component, const PieceSearch& search,
                           std::uint64_t seed, Incumbent& best, Budget& budget) {
  Dice dice(seed);
  double share = tuning::subproblems_first_share;
  for (int idle = 0; idle < tuning::subproblems_patience && !best.proven() &&
                     budget.spend(2 * size_in_steps(component));
       ++idle) {
    Kept kept(component.priors.size(), 1);
    for (std::size_t cell = 0; cell < component.cells.size(); ++cell) {
      if (dice.uniform() >= share) {
        keep_only(component.cells[cell], best.world[cell], kept);
      }
    }
    const bool is_whole = std::ranges::find(kept, 0) == kept.end();
    const Incumbent near = search_pieces(component, std::move(kept), best.world, search);
    idle = best.is_beaten_by(near.log_weight) ? -1 : idle;
    if (near.found()) {
      best.learn(component, near.world, is_whole ? near.bound : HUGE_VAL);
    }
    share *= near.proven() ? tuning::share_growth : std::pow(tuning::share_growth, -3);
  }
}

}  // namespace ucdb::engine::optimize
