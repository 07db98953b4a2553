// An oracle for whole problems. It lists every world, and judges it from the rules as they were
// grounded, with none of the engine's splitting, judging or inference.
#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <set>
#include <vector>

#include "engine/model/conflict.hpp"
#include "engine/model/problem.hpp"

namespace ucdb::engine::testing {

class TableWorlds {
 public:
  // A constraint and a group.
  using Instance = std::pair<std::uint32_t, std::uint32_t>;

  struct Listed {
    std::set<std::uint32_t> literals;
    double prior = 1;
    std::map<Instance, double> violated;  // With its penalty.
    double mass = 0;
  };

  explicit TableWorlds(const Problem& problem, std::vector<Binding> exempt = {})
      : worlds(1), problem_(problem), exempt_(std::move(exempt)) {
    for (const Problem::Cell& cell : problem.cells()) {
      std::vector<Listed> longer;
      for (const Listed& world : worlds) {
        for (std::uint32_t literal = cell.first; literal < cell.first + cell.size; ++literal) {
          longer.push_back(world);
          longer.back().literals.insert(literal);
          longer.back().prior *= problem.priors()[literal];
        }
      }
      worlds = std::move(longer);
    }
    for (Listed& world : worlds) {
      judge(world);
      mass += world.mass;
    }
  }

  [[nodiscard]] double posterior(const std::function<bool(const Listed&)>& event) const {
    double total = 0;
    for (const Listed& world : worlds) {
      total += event(world) ? world.mass : 0;
    }
    return total / mass;
  }

  [[nodiscard]] const Problem& problem() const { return problem_; }

  [[nodiscard]] double marginal(std::uint32_t literal) const {
    return posterior([&](const Listed& world) { return world.literals.contains(literal); });
  }

  std::vector<Listed> worlds;
  double mass = 0;

 private:
  [[nodiscard]] bool occurs(const Problem::Occurrence& occurrence, std::uint32_t constraint,
                            const Listed& world) const {
    const auto binds = [&](RowId row) {
      return row == no_row || std::ranges::count(exempt_, Binding{constraint, row}) == 0;
    };
    if (occurrence.combination == Problem::Occurrence::certain) {
      return binds(occurrence.scope);
    }
    const Problem::Scope& scope = problem_.scope(occurrence.scope);
    std::uint32_t combination = 0;
    for (const CellId id : problem_.cells_of(scope)) {
      const Problem::Cell& cell = problem_.cells()[id];
      combination = combination * cell.size + *world.literals.lower_bound(cell.first) - cell.first;
    }
    return combination == occurrence.combination && binds(scope.row) && binds(scope.other_row);
  }

  static bool holds(const Problem::GroundRule& ground, const std::vector<std::uint32_t>& values) {
    const std::set<std::uint32_t> different(values.begin(), values.end());
    const Fold fold = ground.rule.fold;
    if (fold == Fold::forbid || fold == Fold::agree) {
      return different.size() <= (fold == Fold::agree ? 1 : 0);
    }
    Amount result = fold == Fold::maximum ? -unbounded : 0;
    for (const std::uint32_t value :
         fold == Fold::sum ? values : std::vector(different.begin(), different.end())) {
      const Amount amount = ground.amounts[value];
      result = fold == Fold::maximum ? std::max(result, amount) : result + amount;
    }
    const Bounds& bounds = ground.rule.bounds;
    return values.empty() ? bounds.empty_passes
                          : (bounds.lowest <= result && result <= bounds.highest) != bounds.negated;
  }

  void judge(Listed& world) const {
    for (const Problem::GroundRule& ground : problem_.rules()) {
      std::map<std::uint32_t, std::vector<std::uint32_t>> groups;
      for (std::uint32_t group = 0; group < ground.fixed_groups; ++group) {
        groups[group];
      }
      for (const Problem::Occurrence& occurrence : ground.occurrences) {
        if (occurs(occurrence, ground.rule.constraint, world)) {
          groups[occurrence.group].push_back(occurrence.value);
        }
      }
      for (const auto& [group, values] : groups) {
        if (!holds(ground, values)) {
          world.violated[{ground.rule.constraint, group}] = ground.rule.penalty;
        }
      }
    }
    world.mass = world.prior;
    for (const auto& [instance, penalty] : world.violated) {
      world.mass *= penalty;
    }
  }

  const Problem& problem_;
  std::vector<Binding> exempt_;
};

}  // namespace ucdb::engine::testing
