// Unit propagation with counters (Davis, Logemann and Loveland, 1962), over cardinality
// constraints.
//
// Invariant: a group's counts are those of its literals that are alive, and that are alone in their
// cell. After a contradiction the branch is of no further use.
#include "engine/estimate/branch.hpp"

#include <algorithm>
#include <cmath>

#include "engine/model/judge.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {

std::unique_ptr<Brancher> Brancher::of(const Component& component) {
  if (component.priors.size() > tuning::most_literals ||
      component.entries.size() > 4 * tuning::most_literal_groups) {
    return nullptr;
  }
  LiteralGroups groups(component);
  if (groups.groups.size() > tuning::most_literal_groups ||
      groups.other_factors >
          tuning::most_other_factors * static_cast<double>(component.factors.size())) {
    return nullptr;
  }
  return std::make_unique<Brancher>(component, std::move(groups));
}

Brancher::Brancher(const Component& component, LiteralGroups groups)
    : component_(component), rules_(std::move(groups)) {
  for (std::uint32_t cell = 0; cell < component.cells.size(); ++cell) {
    cell_of_.resize(component.cells[cell].literals.end(), cell);
    log_unit_ += std::log(std::ranges::max(component.cells[cell].literals.of(component.priors)));
  }
}

bool Brancher::start(Branch& branch) {
  branch = {Kept(component_.priors.size(), 1)};
  for (const LiteralGroups::Group& group : rules_.groups) {
    branch.groups.push_back({static_cast<std::int16_t>(group.literals.size), 0});
  }
  for (const Cell& cell : component_.cells) {
    const auto best = std::ranges::max_element(cell.literals.of(component_.priors));
    branch.cells.push_back({0, static_cast<std::uint16_t>(&*best - component_.priors.data()),
                            static_cast<std::uint16_t>(cell.literals.size)});
  }
  bool possible = true;
  for (std::uint32_t cell = 0; cell < component_.cells.size(); ++cell) {
    possible = possible && review_cell(branch, cell);
  }
  for (std::uint32_t group = 0; group < rules_.groups.size(); ++group) {
    possible = possible && review_group(branch, group);
  }
  return propagate(branch) && possible;
}

void Brancher::drop_rivals(const Branch& branch, std::uint32_t literal) {
  for (const std::uint32_t other : rivals(literal)) {
    if (other != literal && branch.alive[other] != 0) {
      dropped_.push_back(other);
    }
  }
}

bool Brancher::keep_only(Branch& branch, std::uint32_t literal) {
  drop_rivals(branch, literal);
  return propagate(branch);
}

bool Brancher::remove(Branch& branch, std::uint32_t literal) {
  dropped_.push_back(literal);
  return propagate(branch);
}

double Brancher::finish(const Branch& branch, World& world) {
  world.resize(branch.cells.size());
  for (std::uint32_t cell = 0; cell < world.size(); ++cell) {
    world[cell] = branch.cells[cell].best - component_.cells[cell].literals.first;
  }
  looks_ += world.size() + (rules_.other_factors > 0 ? 2 * component_.members.size() : 0);
  UCDB_ASSERT(rules_.other_factors > 0 || log_penalty(component_, world) == 0);
  return rules_.other_factors > 0 ? std::exp(log_penalty(component_, world)) : 1;
}

double Brancher::take_steps(std::size_t copies, std::size_t scans) {
  looks_ += copies * (cell_of_.size() + 4 * rules_.groups.size()) / 32 +
            scans * component_.cells.size() / 4;
  return tuning::branch_steps_per_look * static_cast<double>(std::exchange(looks_, 0));
}

bool Brancher::propagate(Branch& branch) {
  bool possible = true;
  for (std::size_t next = 0; next < dropped_.size() && possible; ++next) {
    possible = drop(branch, dropped_[next]);
  }
  dropped_.clear();
  return possible;
}

bool Brancher::drop(Branch& branch, std::uint32_t literal) {
  if (std::exchange(branch.alive[literal], 0) == 0) {
    return true;
  }
  if (--branch.cells[cell_of_[literal]].left == 0) {
    return false;
  }
  for (const std::uint32_t group : rules_.groups_of[literal]) {
    if (--branch.groups[group].possible <= rules_.groups[group].least &&
        !review_group(branch, group)) {
      return false;
    }
  }
  looks_ += 2 + rules_.groups_of[literal].size();
  return review_cell(branch, cell_of_[literal]);
}

bool Brancher::review_cell(Branch& branch, std::uint32_t cell) {
  Branch::Choice& choice = branch.cells[cell];
  const Range literals = component_.cells[cell].literals;
  double total = 0;
  double top = 0;
  std::uint32_t best = 0;
  for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
    const double prior = component_.priors[literal] * branch.alive[literal];
    total += prior;
    best = prior > top ? literal : best;
    top = std::max(top, prior);
  }
  looks_ += literals.size / 4;
  branch.weight *= top / component_.priors[choice.best];
  choice.best = static_cast<std::uint16_t>(best);
  choice.spread = choice.left == 1 ? HUGE_VALF : static_cast<float>(total / top);
  return choice.left > 1 || std::ranges::all_of(rules_.groups_of[best], [&](std::uint32_t group) {
           return ++branch.groups[group].settled < rules_.groups[group].most ||
                  review_group(branch, group);
         });
}

// A full group loses its open literals, and one that needs them all gets them.
bool Brancher::review_group(Branch& branch, std::uint32_t group) {
  const auto [literals, least, most] = rules_.groups[group];
  const auto [possible, settled] = branch.groups[group];
  if (settled > most || possible < least) {
    return false;
  }
  if (possible == settled || (settled < most && possible > least)) {
    return true;
  }
  for (const std::uint32_t literal : literals.of(rules_.members)) {
    if (branch.alive[literal] == 0 || branch.cells[cell_of_[literal]].left == 1) {
      continue;
    }
    if (settled == most) {
      dropped_.push_back(literal);
    } else {
      drop_rivals(branch, literal);
    }
  }
  looks_ += literals.size / 2;
  return true;
}

}  // namespace ucdb::engine::estimate
