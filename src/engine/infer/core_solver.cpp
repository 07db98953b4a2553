// Where a question keeps more of a cell's rare values than of its core, the cell counts as
// independent of the others.
//
// Invariant: an answer is at most what any one cell keeps, so it is off by no more than twice the
// rare values' posteriors.
#include "engine/infer/core_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/model/judge.hpp"
#include "engine/network/shares.hpp"
#include "engine/support/algorithms.hpp"

namespace ucdb::engine::infer {

Component reduced(const Component& whole, const Kept& core, bool lump) {
  Component result;
  result.rules = whole.rules;
  std::vector<std::uint32_t> ranks(core.size());
  for (const Cell& cell : whole.cells) {
    std::vector<double> priors;
    double rare = 0;
    for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
      ranks[literal] = size_of(priors);
      (core[literal] != 0 ? priors.emplace_back() : rare) += whole.priors[literal];
    }
    priors.resize(priors.size() + (lump && rare > 0 ? 1 : 0), rare);
    result.add_cell(cell.row, cell.column, size_of(result.cells), priors);
  }
  std::vector<Entry> entries;
  for (const Factor& factor : whole.factors) {
    result.add_factor(factor.rule, whole.amounts_of(factor),
                      !result.factors.empty() && (&factor - 1)->instance == factor.instance);
    for (const Member& member : whole.members_of(factor)) {
      entries.clear();
      for (const Entry& entry : whole.entries_of(member)) {
        Entry own{0, entry.value};
        std::uint32_t stride = 1;
        whole.for_each_literal(
            member, entry.combination, [&](std::uint32_t cell, std::uint32_t literal) {
              own.combination +=
                  ranks[literal] * std::exchange(stride, stride * result.cells[cell].literals.size);
            });
        if (is_kept(whole, member, entry.combination, core)) {
          entries.push_back(own);
        }
      }
      if (!entries.empty()) {
        result.add_member(member.row, member.other_row, whole.cells_of(member), entries);
      }
    }
    poll();
  }
  return result;
}

CoreSolver::CoreSolver(const Component& whole, Kept core, bool are_dead_ends, const Solving& solve)
    : whole_(whole),
      core_(std::move(core)),
      are_dead_ends_(are_dead_ends),
      inner_(reduced(whole, core_, false)),
      solver_(solve(inner_)) {
  for (std::uint32_t literal = 0; literal < core_.size(); ++literal) {
    if (core_[literal] != 0) {
      literals_.push_back(literal);
    }
  }
  if (!solver_) {
    return;
  }
  posterior_ = solver_->posterior();
  for (std::vector<double>* numbers : {&posterior_.marginals, &posterior_.errors}) {
    const std::vector<double> own =
        std::exchange(*numbers, std::vector<double>(numbers->empty() ? 0 : core_.size()));
    for (std::size_t literal = 0; literal < own.size(); ++literal) {
      (*numbers)[literals_[literal]] = own[literal];
    }
  }
}

// A logarithm, as `ask_core` gives for kept_.
template <typename Ask>
double CoreSolver::answer(std::span<const std::uint32_t> cells, Flags kept, const Ask& ask_core) {
  Rare rare = narrow(cells, kept, false);
  double log_core = ask_core();
  // Core values that exclude each other may leave the rare ones a world.
  if (log_core == log_zero && are_dead_ends_) {
    rare = narrow(cells, kept, true);
    log_core = ask_core();
  }
  return std::min(rare.log_factor + log_core, std::log(rare.least));
}

double CoreSolver::evaluate(Flags kept, std::span<double> shares) {
  const std::vector<std::uint32_t> cells = counting(whole_.cells.size());
  const double log_retained = answer(
      cells, kept, [&] { return solver_->evaluate(kept_, shares.empty() ? shares : shares_); });
  for (std::size_t cell = 0; cell < cells.size() && !shares.empty(); ++cell) {
    widen(cells[cell], kept, shares);
  }
  return log_retained;
}

double CoreSolver::condition(std::span<const std::uint32_t> cells, Flags kept,
                             std::span<double> marginals) {
  if (cells.size() == 1) {
    return network::condition_alone(whole_.cells[cells[0]], posterior_.marginals, kept, marginals);
  }
  const double log_retained =
      answer(cells, kept, [&] { return std::log(solver_->condition(cells, kept_, shares_)); });
  for (const std::uint32_t cell : cells) {
    widen(cell, kept, marginals);
    network::condition_alone(whole_.cells[cell], marginals, kept, marginals);
  }
  return std::exp(log_retained);
}

std::optional<World> CoreSolver::heaviest_world() {
  std::optional<World> world = are_dead_ends_ ? solver_->heaviest_world() : std::nullopt;
  return world ? std::optional(widened(std::move(*world))) : std::nullopt;
}

std::vector<World> CoreSolver::sample(std::size_t count, std::uint64_t seed) {
  std::vector<World> worlds = solver_->sample(count, seed);
  for (World& world : worlds) {
    world = widened(std::move(world));
  }
  return worlds;
}

double CoreSolver::cost() const { return solver_->cost() + 10 * static_cast<double>(core_.size()); }

// Sets kept_ for these cells. With `only_rare`, one that keeps any rare value is taken to have one.
CoreSolver::Rare CoreSolver::narrow(std::span<const std::uint32_t> cells, Flags kept,
                                    bool only_rare) {
  kept_.resize(literals_.size());
  shares_.resize(literals_.size());
  Rare result;
  for (const std::uint32_t cell : cells) {
    const Range own = inner_.cells[cell].literals;
    for (const std::uint32_t literal : own) {
      kept_[literal] = kept[literals_[literal]];
    }
    double rare = 0;
    for (const std::uint32_t literal : whole_.cells[cell].literals) {
      rare += kept[literal] != 0 && core_[literal] == 0 ? posterior_.marginals[literal] : 0;
    }
    const double stays = total_kept(whole_.cells[cell].literals, kept, posterior_.marginals);
    const double in_core = total_kept(own, kept_, solver_->posterior().marginals);
    if (in_core <= rare || (only_rare && rare > 0)) {
      std::ranges::fill(own.of(kept_), 1);
      result.log_factor += std::log(only_rare ? rare : stays);
    } else {
      result.log_factor += std::log(stays / in_core);
    }
    result.least = std::min(result.least, stays);
  }
  return result;
}

// The core's shares, and for a rare value its marginal, over those of the kept values.
void CoreSolver::widen(std::uint32_t cell, Flags kept, std::span<double> shares) const {
  const Range own = whole_.cells[cell].literals;
  std::uint32_t next = inner_.cells[cell].literals.first;
  double total = 0;
  for (std::uint32_t literal = own.first; literal < own.end(); ++literal) {
    shares[literal] = core_[literal] != 0 ? shares_[next++] : posterior_.marginals[literal];
    total += kept[literal] * shares[literal];
  }
  for (double& share : own.of(shares)) {
    share = total > 0 ? share / total : 0;
  }
}

World CoreSolver::widened(World world) const {
  for (std::uint32_t cell = 0; cell < world.size(); ++cell) {
    world[cell] = literals_[inner_.cells[cell].literals.first + world[cell]] -
                  whole_.cells[cell].literals.first;
  }
  return world;
}

}  // namespace ucdb::engine::infer
