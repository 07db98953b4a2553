#include "engine/lineage/world_walk.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "engine/support/hash.hpp"

namespace ucdb::engine::lineage {
namespace {

// Weights that miss 1 by less than this were meant to add up to it.
constexpr double rounding_of_weights = 1e-14;
constexpr double nanoseconds_per_step = 30;
// By Markov's inequality, Knuth's estimate of a tree's size is this many times too high at most
// once in as many trees.
constexpr double overestimate_allowed = 1e6;

Choices marginal_choices(const Lineage& lineage, std::uint32_t variable) {
  Choices choices;
  choices.reserve(4);
  double rest = 1;
  lineage.for_each_literal(variable, [&](std::uint32_t literal) {
    if (const double probability = lineage.literals[literal].probability; probability > 0) {
      choices.push_back({literal, probability});
      rest -= probability;
    }
  });
  if (lineage.variables[variable].has_rest && rest > rounding_of_weights) {
    choices.push_back({no_index, rest});
  }
  return choices;
}

// One random descent tells a vast tree from one that is worth counting (Knuth 1975).
bool looks_vast(const Lineage& lineage, Posteriors& posteriors,
                std::span<const std::uint32_t> linked, double most) {
  std::vector<std::uint32_t> given;
  double leaves = 1;
  double work = 0;
  for (const std::uint32_t variable : linked) {
    const Choices choices = choices_given(lineage, posteriors, variable, given, work);
    leaves *= static_cast<double>(choices.size());
    if (leaves > most * overestimate_allowed) {
      return true;
    }
    if (choices.size() > 1) {
      given.push_back(choices[scramble(given.size() + 1) % choices.size()].literal);
    }
  }
  return false;
}

// Stops at more than `most`.
double count_worlds(const Lineage& lineage, Posteriors& posteriors,
                    std::span<const std::uint32_t> linked, double most) {
  if (looks_vast(lineage, posteriors, linked, most)) {
    return most + 1;
  }
  WorldWalk walk(lineage, posteriors);
  double count = 0;
  do {
    for (const std::uint32_t variable : linked) {
      walk.literal_of(variable);
    }
  } while (++count <= most && walk.advance());
  return count;
}

}  // namespace

bool is_solved_exactly(const Lineage& lineage, const Posteriors& posteriors,
                       std::uint32_t variable) {
  const std::uint32_t component = lineage.variables[variable].component;
  return component == no_index || posteriors.method(component) == Method::exact;
}

Choices choices_given(const Lineage& lineage, Posteriors& posteriors, std::uint32_t variable,
                      std::span<const std::uint32_t> given, double& work) {
  Choices choices = marginal_choices(lineage, variable);
  const LineageVariable& own = lineage.variables[variable];
  const auto is_linked = [&](std::uint32_t literal) {
    return literal != no_index && lineage.variable_of(literal).component == own.component;
  };
  if (own.component == no_index || choices.size() == 1 || std::ranges::none_of(given, is_linked)) {
    return choices;
  }
  poll();
  posteriors.trim();
  SolvedComponent& solved = posteriors.solved(own.component);
  const auto literals_at = [&](std::uint32_t cell) {
    return solved.component.cells[cell].literals;
  };
  std::vector<std::uint32_t> cells{own.position};
  for (const std::uint32_t literal : given) {
    if (is_linked(literal)) {
      cells.push_back(lineage.variable_of(literal).position);
      const std::span<std::uint8_t> kept = literals_at(cells.back()).of(solved.kept);
      std::ranges::fill(kept, 0);
      kept[lineage.literals[literal].value] = 1;
    }
  }
  std::ranges::sort(cells);
  if (solved.solver->condition(cells, solved.kept, solved.shares) == 0) {
    solved.solver->evaluate(solved.kept, solved.shares);  // It works in logarithms.
  }
  work += solved.solver->cost() / nanoseconds_per_step;
  for (const std::uint32_t cell : cells) {
    std::ranges::fill(literals_at(cell).of(solved.kept), 1);
  }
  Choices possible;
  for (const Choice choice : choices) {
    const double share =
        solved.shares[literals_at(own.position).first + lineage.literals[choice.literal].value];
    if (share > 0) {
      possible.push_back({choice.literal, share});
    }
  }
  if (possible.empty()) {
    throw Error(sqlstate::internal_error, "a cell has no value in a possible world");
  }
  return possible;
}

std::uint32_t WorldWalk::literal_of(std::uint32_t variable) {
  if (const auto known = literals_.find(variable); known != literals_.end()) {
    return known->second;
  }
  double work = 0;
  path_.push_back({variable, choices_given(lineage_, posteriors_, variable, given_, work)});
  const Choices& choices = path_.back().choices;
  if (choices.size() > 1) {
    given_.push_back(choices.front().literal);
  }
  return literals_[variable] = choices.front().literal;
}

double WorldWalk::probability() const {
  double product = 1;
  for (const Step& step : path_) {
    if (step.choices.size() > 1) {
      product = std::max(product * step.choices[step.chosen].probability, least_probability);
    }
  }
  return product;
}

bool WorldWalk::advance() {
  poll();
  for (; !path_.empty(); path_.pop_back()) {
    Step& step = path_.back();
    if (++step.chosen < step.choices.size()) {
      literals_[step.variable] = given_.back() = step.choices[step.chosen].literal;
      return true;
    }
    literals_.erase(step.variable);
    if (step.choices.size() > 1) {
      given_.pop_back();
    }
  }
  return false;
}

bool has_few_worlds(const Lineage& lineage, Posteriors& posteriors,
                    std::vector<std::uint32_t> variables, double most) {
  const auto component = [&](std::uint32_t variable) {
    return lineage.variables[variable].component;
  };
  const auto is_exact = [&](std::uint32_t variable) {
    return is_solved_exactly(lineage, posteriors, variable);
  };
  if (!std::ranges::all_of(variables, is_exact)) {
    return false;
  }
  sort_unique(variables, [&](std::uint32_t variable) {
    return std::tuple(component(variable), lineage.variables[variable].position, variable);
  });
  double worlds = 1;
  for_each_run(
      variables,
      [&](std::uint32_t first, std::uint32_t next) {
        return component(first) != no_index && component(first) == component(next);
      },
      [&](std::span<const std::uint32_t> linked) {
        worlds *= worlds > most ? 1 : count_worlds(lineage, posteriors, linked, most / worlds);
      });
  return worlds <= most;
}

}  // namespace ucdb::engine::lineage
