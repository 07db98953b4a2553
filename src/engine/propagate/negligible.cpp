// Dead-end elimination (Desmet, De Maeyer, Hazes and Lasters 1992), with a margin.
//
// Invariant: a world with a value that is set aside gains the whole margin when that cell alone
// changes to a value that stays. So such worlds together weigh less than the rest by the margin.
#include "engine/propagate/negligible.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "engine/model/judge.hpp"
#include "engine/model/solver.hpp"
#include "engine/propagate/propagate.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::propagate {
namespace {

class DeadEnds {
 public:
  DeadEnds(const Component& component, Kept& possible)
      : component_(component),
        possible_(possible),
        log_margin_(std::log(negligible_share / static_cast<double>(possible.size()))),
        counts_(possible.size()) {}

  std::vector<double> run() {
    for (int round = 0; round < tuning::negligible_most_rounds; ++round) {
      weigh();
      if (!set_aside()) {
        break;
      }
    }
    return std::move(shares_);
  }

 private:
  void weigh() {
    most_.resize(possible_.size());
    std::ranges::transform(component_.priors, most_.begin(), [](double p) { return std::log(p); });
    least_ = most_;
    values_.clear();
    for (const Cell& cell : component_.cells) {
      values_.push_back(count_kept(cell.literals, possible_));
    }
    Pacer pacer;
    for (std::uint32_t first = 0; first < component_.factors.size();) {
      const Factor& factor = component_.factors[first];
      const Rule& rule = component_.rule_of(factor);
      const Range instance = rule.hard() ? Range{first, 1} : component_.instance_at(first);
      if (instance.size == 1 && rule.fold == Fold::forbid && factor.members.size == 1) {
        weigh_table(component_.members_of(factor).front(), log_of(rule.penalty));
      } else {
        weigh_group(instance, log_of(rule.penalty));
      }
      first = instance.end();
      pacer.tick();
    }
  }

  double log_of(double penalty) {
    if (penalty != last_penalty_.first) {
      last_penalty_ = {penalty, std::log(penalty)};
    }
    return last_penalty_.second;
  }

  void weigh_table(const Member& member, double log_penalty) {
    touched_.clear();
    for (const Entry& entry : component_.entries_of(member)) {
      if (is_kept(component_, member, entry.combination, possible_)) {
        component_.for_each_literal(member, entry.combination, [&](auto cell, auto literal) {
          if (counts_[literal]++ == 0) {
            touched_.emplace_back(cell, literal);
          }
        });
      }
    }
    std::uint64_t combinations = 1;
    for (const std::uint32_t cell : component_.cells_of(member)) {
      combinations *= values_[cell];
    }
    for (const auto& [cell, literal] : touched_) {
      least_[literal] += log_penalty;
      // What a hard rule forbids is impossible, and for propagation to say.
      if (std::exchange(counts_[literal], 0) * values_[cell] == combinations &&
          log_penalty > log_zero) {
        most_[literal] += log_penalty;
      }
    }
  }

  // Any change in one of its cells may break it.
  void weigh_group(Range instance, double log_penalty) {
    for (const Factor& factor : instance.of(component_.factors)) {
      for (const std::uint32_t cell : component_.cells_of(factor)) {
        for (double& least : component_.cells[cell].literals.of(least_)) {
          least += log_penalty;
        }
      }
    }
  }

  bool set_aside() {
    bool any = false;
    for (const Cell& cell : component_.cells) {
      double sure = log_zero;
      double best = log_zero;
      for (const std::uint32_t literal : cell.literals) {
        if (possible_[literal] != 0) {
          sure = std::max(sure, least_[literal]);
          best = std::max(best, most_[literal]);
        }
      }
      for (const std::uint32_t literal : cell.literals) {
        // One that a hard rule touches may be impossible, which a positive share would deny.
        if (possible_[literal] != 0 && least_[literal] > log_zero &&
            most_[literal] < sure + log_margin_) {
          possible_[literal] = 0;
          shares_.resize(possible_.size());
          shares_[literal] = std::max(std::exp(most_[literal] - best), least_probability);
          any = true;
        }
      }
    }
    return any;
  }

  const Component& component_;
  Kept& possible_;
  double log_margin_;
  // By literal: the logarithm of its prior with the penalties that it is sure to meet, or may meet.
  std::vector<double> most_;
  std::vector<double> least_;
  std::vector<double> shares_;
  std::vector<std::uint64_t> values_;  // By cell: how many are possible.
  std::vector<std::uint64_t> counts_;  // By literal: 0 between tables.
  std::vector<std::pair<std::uint32_t, std::uint32_t>> touched_;
  std::pair<double, double> last_penalty_{0, log_zero};
};

}  // namespace

std::vector<double> drop_negligible(const Component& component, Kept& possible) {
  return DeadEnds(component, possible).run();
}

std::unique_ptr<Solver> solve_without_negligible(const Component& component,
                                                 const PieceSolver& solve) {
  const auto is_soft_table = [](const Rule& rule) {
    return rule.fold == Fold::forbid && !rule.hard();
  };
  if (component.cells.size() < tuning::least_cells ||
      component.factors.size() < tuning::least_factors_per_cell * component.cells.size() ||
      std::ranges::none_of(component.rules, is_soft_table)) {
    return nullptr;
  }
  Kept possible(component.priors.size(), 1);
  if (!propagate(component, possible)) {
    return nullptr;
  }
  const std::vector<double> traces = drop_negligible(component, possible);
  if (traces.empty()) {
    return nullptr;
  }
  return make_piecewise_solver(component, possible, cut_into_pieces(component, possible), solve,
                               traces);
}

}  // namespace ucdb::engine::propagate
