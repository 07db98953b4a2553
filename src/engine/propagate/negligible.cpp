// Dead-end elimination (Desmet, De Maeyer, Hazes and Lasters 1992), with a margin.
//
// Invariant: a world with a value that is set aside gains that value's margin when the cell alone
// changes to a value that stays. So the margins' inverses bound the share of all such worlds.
#include "engine/propagate/negligible.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "engine/model/judge.hpp"
#include "engine/model/solver.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::propagate {
namespace {

class DeadEnds {
 public:
  DeadEnds(const Component& component, Kept& possible)
      : component_(component), possible_(possible), counts_(possible.size()) {}

  std::vector<std::uint32_t> run() {
    for (int round = 0; round < tuning::negligible_most_rounds; ++round) {
      weigh();
      if (!set_aside()) {
        break;
      }
    }
    return std::move(dropped_);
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

  // The least first, up to half of the allowance, so that later rounds have some.
  bool set_aside() {
    std::vector<std::pair<double, std::uint32_t>> shares;
    for (const Cell& cell : component_.cells) {
      double sure = log_zero;
      for (const std::uint32_t literal : cell.literals) {
        sure = possible_[literal] != 0 ? std::max(sure, least_[literal]) : sure;
      }
      for (const std::uint32_t literal : cell.literals) {
        // One that a hard rule touches may be impossible, which a positive share would deny.
        if (possible_[literal] != 0 && least_[literal] > log_zero) {
          shares.emplace_back(std::exp(most_[literal] - sure), literal);
        }
      }
    }
    const double reserve = allowance_ / 2;
    std::erase_if(shares, [&](const auto& share) { return share.first > reserve; });
    sort_by(shares, std::identity());
    for (const auto& [share, literal] : shares) {
      if (allowance_ - share >= reserve) {
        allowance_ -= share;
        possible_[literal] = 0;
        dropped_.push_back(literal);
      }
    }
    return !shares.empty();
  }

  const Component& component_;
  Kept& possible_;
  double allowance_ = negligible_share;  // What may still be set aside.
  // By literal: the logarithm of its prior with the penalties that it is sure to meet, or may meet.
  std::vector<double> most_;
  std::vector<double> least_;
  std::vector<std::uint32_t> dropped_;
  std::vector<std::uint64_t> values_;  // By cell: how many are possible.
  std::vector<std::uint64_t> counts_;  // By literal: 0 between tables.
  std::vector<std::pair<std::uint32_t, std::uint32_t>> touched_;
  std::pair<double, double> last_penalty_{0, log_zero};
};

// Adds to each literal of a table the logarithm of the penalty that it can expect there.
void expect_penalties(const Component& component, const Member& member, double penalty,
                      std::span<const double> marginals, std::span<double> log_weights) {
  thread_local std::vector<std::pair<std::uint32_t, double>> risks;
  risks.clear();
  for (const Entry& entry : component.entries_of(member)) {
    component.for_each_literal(member, entry.combination, [&](auto, std::uint32_t own) {
      double others = 1;
      component.for_each_literal(member, entry.combination, [&](auto, std::uint32_t literal) {
        others *= literal == own ? 1 : marginals[literal];
      });
      risks.emplace_back(own, others);
    });
  }
  std::ranges::sort(risks);
  const auto same = [](const auto& one, const auto& other) { return one.first == other.first; };
  for_each_run(risks, same, [&](const auto& run) {
    double risk = 0;
    std::ranges::for_each(run, [&](const auto& one) { risk += one.second; });
    log_weights[run.front().first] += std::log(std::max(1 - risk, 0.0) + risk * penalty);
  });
}

}  // namespace

std::vector<std::uint32_t> drop_negligible(const Component& component, Kept& possible) {
  return DeadEnds(component, possible).run();
}

void add_traces(const Component& component, std::span<const std::uint32_t> dropped,
                std::span<double> marginals) {
  std::vector<double> log_weights(marginals.size());
  std::ranges::transform(component.priors, log_weights.begin(),
                         [](double p) { return std::log(p); });
  Pacer pacer;
  for (const Factor& factor : component.factors) {
    if (const Rule& rule = component.rule_of(factor);
        !rule.hard() && rule.fold == Fold::forbid && factor.members.size == 1) {
      expect_penalties(component, component.members_of(factor).front(), rule.penalty, marginals,
                       log_weights);
    }
    pacer.tick();
  }
  // The cell's likeliest value sets the scale, and brings in what other rules do to the cell.
  std::vector<double> log_units(marginals.size());
  for (const Cell& cell : component.cells) {
    const auto likeliest = static_cast<std::size_t>(
        &*std::ranges::max_element(cell.literals.of(marginals)) - marginals.data());
    std::ranges::fill(cell.literals.of(log_units),
                      std::log(marginals[likeliest]) - log_weights[likeliest]);
  }
  for (const std::uint32_t literal : dropped) {
    marginals[literal] = std::clamp(std::exp(log_weights[literal] + log_units[literal]),
                                    least_probability, negligible_share);
  }
}

}  // namespace ucdb::engine::propagate
