// Bounds from a restriction and a relaxation, as in bounded conditioning (Horvitz, Suermondt and
// Cooper, 1989). The core forbids the rare values. The relaxation lumps each cell's into one value
// under which its rows join no group and break no check. Both fall into pieces, and are solved
// exactly. Only cells whose rules can never be broken by a row's leaving have rare values.
//
// Invariant: the core's worlds are among the component's, and those weigh no more than the
// relaxation's. So the true mass lies between the two, and a marginal is within the share of the
// relaxation's mass that the core lacks.
#include "engine/infer/set_aside.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "engine/model/fold.hpp"
#include "engine/model/judge.hpp"
#include "engine/network/shares.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::infer {
namespace {

using Flags = std::span<const std::uint8_t>;

// Shares of its cell's prior up to which a value may count as rare.
constexpr std::array<double, 9> thresholds{1e-12, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.05};
// A hundredth of what `exact` allows.
constexpr double exact_gap = 1e-11;

bool survives_leaving(const Component& component, const Factor& factor) {
  const Rule& rule = component.rule_of(factor);
  const std::span<const Amount> amounts = component.amounts_of(factor);
  if (!has_amounts(rule)) {
    return true;
  }
  const Amount least = amounts.empty() ? 0 : std::ranges::min(amounts);
  return !rule.bounds.negated && rule.bounds.empty_passes && rule.bounds.lowest <= least &&
         least >= neutral_amount(rule);
}

// By literal: its share of its cell, or infinity where it must stay.
std::vector<double> rarities(const Component& component) {
  std::vector<double> shares = component.priors;
  for (const Cell& cell : component.cells) {
    const std::span<double> own = cell.literals.of(shares);
    const double total = std::accumulate(own.begin(), own.end(), 0.0);
    std::ranges::for_each(own, [&](double& share) { share /= total; });
    *std::ranges::max_element(own) = HUGE_VAL;
  }
  for (const Factor& factor : component.factors) {
    const bool survives = survives_leaving(component, factor);
    for (const Member& member :
         component.members_of(factor).first(survives ? 0 : factor.members.size)) {
      for (const std::uint32_t cell : component.cells_of(member)) {
        std::ranges::fill(component.cells[cell].literals.of(shares), HUGE_VAL);
      }
    }
    poll();
  }
  return shares;
}

std::size_t largest_piece(const Component& component, const Kept& core) {
  DisjointSets sets(component.cells.size());
  Pacer pacer;
  for (const Factor& factor : component.factors) {
    std::uint32_t anchor = no_index;
    for (const Member& member : component.members_of(factor)) {
      const auto stays = [&](const Entry& entry) {
        return is_kept(component, member, entry.combination, core);
      };
      if (std::ranges::any_of(component.entries_of(member), stays)) {
        for (const std::uint32_t cell : component.cells_of(member)) {
          anchor = anchor == no_index ? cell : anchor;
          sets.unite(cell, anchor);
        }
      }
      pacer.tick();
    }
  }
  std::vector<std::size_t> sizes(component.cells.size());
  for (std::uint32_t cell = 0; cell < sizes.size(); ++cell) {
    ++sizes[sets.find(cell)];
  }
  return std::ranges::max(sizes);
}

// Empty if none splits the component.
Kept choose_core(const Component& component, Aside aside) {
  const std::vector<double> shares = rarities(component);
  Kept chosen;
  Kept core(shares.size());
  for (const double threshold : thresholds) {
    double total = 0;
    for (std::size_t literal = 0; literal < shares.size(); ++literal) {
      core[literal] = shares[literal] > threshold ? 1 : 0;
      total += core[literal] != 0 ? 0 : shares[literal];
    }
    if (aside == Aside::negligible && total > tuning::negligible_prior) {
      break;
    }
    const std::size_t largest = total > 0 ? largest_piece(component, core) : component.cells.size();
    if (largest < component.cells.size() && largest <= tuning::small_piece) {
      return core;
    }
    if (aside == Aside::negligible && total > 0 && component.cells.size() > tuning::sampled_well) {
      chosen = core;
    }
  }
  return chosen;
}

// The core's values in their order, and with `lump` one more for the others.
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

class SetAsideSolver final : public Solver {
 public:
  SetAsideSolver(const Component& whole, Kept core)
      : whole_(whole), core_(std::move(core)), inner_(reduced(whole, core_, false)) {
    for (std::uint32_t literal = 0; literal < core_.size(); ++literal) {
      if (core_[literal] != 0) {
        literals_.push_back(literal);
      }
    }
  }

  bool solve(const ExactSolver& exactly) {
    solver_ = exactly(inner_);
    if (!solver_ || solver_->posterior().contradictory()) {
      return false;
    }
    const Component relaxed = reduced(whole_, core_, true);
    const std::unique_ptr<Solver> upper = exactly(relaxed);
    if (upper) {
      bound(relaxed, upper->posterior());
    }
    return upper != nullptr;
  }

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  // Where the core keeps nothing of a cell, the cell counts as independent of the others.
  double evaluate(Flags kept, std::span<double> shares) override {
    std::vector<std::uint32_t> cells(whole_.cells.size());
    std::iota(cells.begin(), cells.end(), 0U);
    const double log_rare = narrow(cells, kept);
    const double log_core = solver_->evaluate(kept_, shares.empty() ? shares : shares_);
    for (std::size_t cell = 0; cell < cells.size() && !shares.empty(); ++cell) {
      widen(cells[cell], kept, shares);
    }
    return log_rare + log_core;
  }

  double condition(std::span<const std::uint32_t> cells, Flags kept,
                   std::span<double> marginals) override {
    if (cells.size() == 1) {
      return network::condition_alone(whole_.cells[cells[0]], posterior_.marginals, kept,
                                      marginals);
    }
    const double rare = std::exp(narrow(cells, kept));
    const double core = solver_->condition(cells, kept_, shares_);
    for (const std::uint32_t cell : cells) {
      widen(cell, kept, marginals);
      network::condition_alone(whole_.cells[cell], marginals, kept, marginals);
    }
    return rare * core;
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    std::vector<World> worlds = solver_->sample(count, seed);
    for (World& world : worlds) {
      world = widened(std::move(world));
    }
    return worlds;
  }

  [[nodiscard]] double cost() const override {
    return solver_->cost() + 10 * static_cast<double>(core_.size());
  }

 private:
  void bound(const Component& relaxed, const Posterior& upper) {
    const Posterior& lower = solver_->posterior();
    posterior_.marginals.resize(core_.size());
    double lumps = 0;
    for (std::uint32_t cell = 0; cell < whole_.cells.size(); ++cell) {
      const Range own = whole_.cells[cell].literals;
      const std::uint32_t last = relaxed.cells[cell].literals.end() - 1;
      const double lump = own.size > inner_.cells[cell].literals.size ? upper.marginals[last] : 0;
      std::uint32_t next = inner_.cells[cell].literals.first;
      for (std::uint32_t literal = own.first; literal < own.end(); ++literal) {
        // A value that the core rules out may still be possible beside a rare one.
        posterior_.marginals[literal] =
            std::max(core_[literal] != 0 ? (1 - lump) * lower.marginals[next++]
                                         : lump * whole_.priors[literal] / relaxed.priors[last],
                     least_probability);
      }
      lumps += lump;
    }
    UCDB_ASSERT(upper.log_mass - lower.log_mass > -1e-6);
    // The lumps bound the gap too, and do not cancel.
    const double gap = lumps < 1e-6 ? lumps : upper.log_mass - lower.log_mass;
    posterior_.log_mass = lower.log_mass + gap / 2;
    if (gap > exact_gap) {
      const bool is_sampled = gap <= tuning::widest_sampled_gap;
      posterior_.method = is_sampled ? Method::sampled : Method::approximate;
      posterior_.log_mass_error = is_sampled ? gap / 2 : unknown_error;
      posterior_.errors.assign(core_.size(), posterior_.log_mass_error);
    }
  }

  // Sets kept_ for these cells. Returns the logarithm of what their rare values change.
  double narrow(std::span<const std::uint32_t> cells, Flags kept) {
    kept_.resize(literals_.size());
    shares_.resize(literals_.size());
    double logarithm = 0;
    for (const std::uint32_t cell : cells) {
      const Range own = inner_.cells[cell].literals;
      double in_core = 0;
      for (std::uint32_t literal = own.first; literal < own.end(); ++literal) {
        kept_[literal] = kept[literals_[literal]];
        in_core += kept_[literal] * solver_->posterior().marginals[literal];
      }
      const Range all = whole_.cells[cell].literals;
      const auto marginals = all.of(posterior_.marginals);
      logarithm +=
          std::log(std::inner_product(marginals.begin(), marginals.end(), &kept[all.first], 0.0) /
                   (in_core > 0 ? in_core : 1));
      if (in_core == 0) {
        std::ranges::fill(own.of(kept_), 1);
      }
    }
    return logarithm;
  }

  // The core's shares, and for a rare value its marginal, over those of the kept values.
  void widen(std::uint32_t cell, Flags kept, std::span<double> shares) const {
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

  [[nodiscard]] World widened(World world) const {
    for (std::uint32_t cell = 0; cell < world.size(); ++cell) {
      world[cell] = literals_[inner_.cells[cell].literals.first + world[cell]] -
                    whole_.cells[cell].literals.first;
    }
    return world;
  }

  const Component& whole_;
  Kept core_;
  Component inner_;
  std::vector<std::uint32_t> literals_;  // By the core's literal: the whole's.
  std::unique_ptr<Solver> solver_;
  Posterior posterior_;
  Kept kept_;  // Of the core's literals, for the question in hand.
  std::vector<double> shares_;
};

}  // namespace

std::unique_ptr<Solver> solve_without_rare_values(const Component& component, Aside aside,
                                                  const ExactSolver& solve) {
  Kept core = choose_core(component, aside);
  if (core.empty()) {
    return nullptr;
  }
  auto solver = std::make_unique<SetAsideSolver>(component, std::move(core));
  return solver->solve(solve) ? std::move(solver) : nullptr;
}

}  // namespace ucdb::engine::infer
