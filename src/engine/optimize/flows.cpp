// Counts as a min-cost flow. Bounded sets of options that fall into two laminar families are a
// network (Edmonds 1970; Schrijver, Combinatorial Optimization, section 41.4): flow runs from a
// root down the one family, along an option, and up the other. A count that may take several ranges
// of values, or may be forfeited, is settled by branch and bound.
#include <absl/container/flat_hash_map.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "engine/optimize/circulation.hpp"
#include "engine/optimize/methods.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::optimize {
namespace {

// The sets are the blocks, then the totals. Set i is node i, and arc i joins it to its parent.
class FlowModel {
 public:
  explicit FlowModel(const Choices& choices)
      : choices_(choices),
        blocks_(size_of(choices.options)),
        root_(blocks_ + size_of(choices.totals)),
        totals_of_(choices.costs.size(),
                   [&](auto put) {
                     for (std::uint32_t total = 0; total < choices.totals.size(); ++total) {
                       for (const std::uint32_t option : choices.totals[total].options) {
                         put(option, blocks_ + total);
                       }
                     }
                   }),
        idle_(blocks_, no_index),
        sizes_(root_) {
    for (std::uint32_t option = 0; option < choices.costs.size(); ++option) {
      std::uint32_t& idle = idle_[choices.block_of[option]];
      if (std::isinf(choices.costs[option])) {
        continue;
      }
      if (!totals_of_[option].empty()) {
        options_.push_back(option);
        ++sizes_[choices.block_of[option]];
        std::ranges::for_each(totals_of_[option], [&](std::uint32_t set) { ++sizes_[set]; });
      } else if (idle == no_index || choices.costs[option] < choices.costs[idle]) {
        idle = option;
      }
    }
  }

  // Two sets that cross go into different families. False if that cannot be.
  bool split_families() {
    // Each set stands twice, once for either family.
    DisjointSets together(2 * std::size_t{root_});
    const auto part = [&](std::uint32_t one, std::uint32_t other) {
      together.unite(2 * one, 2 * other + 1);
      together.unite(2 * one + 1, 2 * other);
    };
    absl::flat_hash_map<std::pair<std::uint32_t, std::uint32_t>, std::uint32_t> shared;
    std::vector<std::uint32_t> in_block(root_);
    for (std::size_t first = 0, block = 0; block < blocks_; first += sizes_[block++]) {
      const std::span<const std::uint32_t> own(options_.data() + first, sizes_[block]);
      for (const std::uint32_t option : own) {
        const std::span<const std::uint32_t> sets = totals_of_[option];
        if (sets.size() > tuning::most_sets) {
          return false;
        }
        for (std::size_t at = 0; at < sets.size(); ++at) {
          ++in_block[sets[at]];
          std::ranges::for_each(sets.first(at), [&](auto set) { ++shared[{set, sets[at]}]; });
        }
        pacer_.tick();
      }
      // A block is never anyone's parent, so that its potential can be set freely.
      for (const std::uint32_t option : own) {
        for (const std::uint32_t set : totals_of_[option]) {
          if (const auto count = std::exchange(in_block[set], 0); count > 0 && count < own.size()) {
            part(block, set);
          }
        }
      }
    }
    for (const auto& [sets, count] : shared) {
      if (count < std::min(sizes_[sets.first], sizes_[sets.second])) {
        part(sets.first, sets.second);
      }
      pacer_.tick();
    }
    for (std::uint32_t set = 0; set < root_; ++set) {
      if (together.find(2 * set) == together.find(2 * set + 1)) {
        return false;
      }
      descends_.push_back(together.find(2 * set) < together.find(2 * set + 1));
    }
    return true;
  }

  // It starts from each block's cheapest option, and with no bounds on the totals.
  Circulation make_network() {
    std::vector<Circulation::Arc> arcs;
    arcs.reserve(root_ + options_.size());
    for (std::uint32_t set = 0; set < root_; ++set) {
      const bool is_block = set < blocks_;
      arcs.push_back({descends_[set] ? root_ : set, descends_[set] ? set : root_,
                      is_block && idle_[set] == no_index ? 1 : 0,
                      is_block ? 1 : static_cast<std::int32_t>(sizes_[set]), 0, 0});
    }
    std::vector<double> potentials(root_ + 1);
    for (std::size_t first = 0, block = 0; block < blocks_; first += sizes_[block++]) {
      const std::span<const std::uint32_t> own(options_.data() + first, sizes_[block]);
      const double base = idle_[block] == no_index ? 0 : choices_.costs[idle_[block]];
      idle_cost_ += base;
      std::uint32_t cheapest = idle_[block];
      double second = HUGE_VAL;
      for (std::uint32_t option : own) {
        if (cheapest == no_index || choices_.costs[option] < choices_.costs[cheapest]) {
          std::swap(option, cheapest);
        }
        second = option == no_index ? second : std::min(second, choices_.costs[option]);
      }
      // Priced at its second best, a block is seen by a search only when it is about to move.
      const double price =
          own.empty() ? 0 : (std::isinf(second) ? choices_.costs[cheapest] : second) - base;
      potentials[block] = descends_[block] ? -price : price;
      for (const std::uint32_t option : own) {
        add_option(option, choices_.costs[option] - base, option == cheapest ? 1 : 0, arcs);
      }
    }
    return {std::move(arcs), potentials};
  }

  [[nodiscard]] bool has_empty_block() const {
    return !std::ranges::equal(idle_, std::span(sizes_).first(blocks_),
                               [](auto idle, auto size) { return idle != no_index || size > 0; });
  }
  [[nodiscard]] std::uint32_t arc_of_total(std::uint32_t total) const { return blocks_ + total; }
  [[nodiscard]] double idle_cost() const { return static_cast<double>(idle_cost_); }

  [[nodiscard]] std::vector<std::uint32_t> picks(const Circulation& network) const {
    std::vector<std::uint32_t> picks = idle_;
    for (std::uint32_t at = 0; at < options_.size(); ++at) {
      if (network.flow(root_ + at) > 0) {
        picks[choices_.block_of[options_[at]]] = options_[at];
      }
    }
    return picks;
  }

 private:
  void add_option(std::uint32_t option, double cost, std::int32_t flow,
                  std::vector<Circulation::Arc>& arcs) {
    nested_.assign(totals_of_[option].begin(), totals_of_[option].end());
    std::ranges::sort(nested_, std::greater{},
                      [&](std::uint32_t set) { return std::pair(sizes_[set], set); });
    nested_.push_back(choices_.block_of[option]);
    Circulation::Arc arc{root_, root_, 0, 1, flow, cost};
    for (const std::uint32_t set : nested_) {
      if (descends_[set]) {
        arcs[set].tail = std::exchange(arc.tail, set);
      } else {
        arcs[set].head = std::exchange(arc.head, set);
      }
      arcs[set].flow += flow;
    }
    arcs.push_back(arc);
    pacer_.tick();
  }

  const Choices& choices_;
  std::uint32_t blocks_;
  std::uint32_t root_;
  Buckets<> totals_of_;                 // By option, as sets.
  std::vector<std::uint32_t> idle_;     // By block: its cheapest option that no total counts.
  std::vector<std::uint32_t> options_;  // The possible ones that some total counts.
  std::vector<std::uint32_t> sizes_;    // By set: how many of those it has.
  std::vector<bool> descends_;          // By set: its family.
  std::vector<std::uint32_t> nested_;
  long double idle_cost_ = 0;
  Pacer pacer_;
};

class Branching {
 public:
  Branching(const Component& component, const Choices& choices, FlowModel& model, Incumbent& best,
            Budget& budget)
      : component_(component),
        choices_(choices),
        model_(model),
        network_(model.make_network()),
        best_(best),
        budget_(budget),
        cutoff_(-best.log_weight),
        decided_(choices.totals.size()) {}

  void run() {
    for (std::uint32_t total = 0; total < decided_.size(); ++total) {
      release(total);
    }
    // The first solve is polynomial, and so is not charged.
    Budget unlimited(HUGE_VAL);
    visit(0, unlimited);
    while (!path_.empty() && !budget_.exhausted()) {
      Branch& branch = path_.back();
      if (branch.untried.empty() || branch.cost >= cutoff_) {
        release(branch.total);
        path_.pop_back();
        continue;
      }
      const auto [interval, forfeit] = branch.untried.back();
      branch.untried.pop_back();
      bound(branch.total, interval);
      visit(branch.forfeits + forfeit, budget_);
    }
    double least = cutoff_;
    for (const Branch& branch : path_) {
      least = branch.untried.empty() ? least : std::min(least, branch.cost);
    }
    best_.learn(component_, world_, -least);
  }

 private:
  struct Branch {
    std::uint32_t total;
    double cost;  // No world below it costs less.
    double forfeits;
    std::vector<std::pair<Interval, double>> untried;  // The most promising last.
  };

  void bound(std::uint32_t total, Interval interval) {
    network_.set_bounds(model_.arc_of_total(total), static_cast<std::int32_t>(interval.lowest),
                        static_cast<std::int32_t>(interval.highest));
  }

  void release(std::uint32_t index) {
    const Total& total = choices_.totals[index];
    decided_[index] = false;
    bound(index, std::isinf(total.forfeit) && !total.allowed.empty()
                     ? Interval{total.allowed.front().lowest, total.allowed.back().highest}
                     : total.reach);
  }

  void visit(double forfeits, Budget& budget) {
    const double paid = forfeits + model_.idle_cost();
    if (!network_.solve(cutoff_ - paid - 1e-10, budget)) {
      return;
    }
    const double cost = paid + network_.cost();
    budget_.spend(1 + decided_.size() / 4);
    std::uint32_t worst = no_index;
    Amount farthest = 0;
    for (std::uint32_t total = 0; total < decided_.size(); ++total) {
      if (const Amount distance = decided_[total] ? 0 : miss(total); distance > farthest) {
        farthest = distance;
        worst = total;
      }
    }
    if (worst == no_index || world_.empty()) {
      budget_.spend(choices_.costs.size() / 4);
      world_ = choices_.world_of(component_, model_.picks(network_));
    }
    if (worst == no_index) {
      cutoff_ = cost;
      return;
    }
    const Total& total = choices_.totals[worst];
    Branch& branch = path_.emplace_back(Branch{worst, cost, forfeits, {}});
    decided_[worst] = true;
    if (!std::isinf(total.forfeit)) {
      branch.untried.emplace_back(total.reach, total.forfeit);
    }
    for (const Interval& interval : total.allowed) {
      branch.untried.emplace_back(interval, 0);
    }
    std::ranges::stable_sort(branch.untried, std::greater{}, [&](const auto& way) {
      return std::pair(way.second, way.first.distance_to(count_of(worst)));
    });
  }

  [[nodiscard]] Amount count_of(std::uint32_t total) const {
    return network_.flow(model_.arc_of_total(total));
  }

  [[nodiscard]] Amount miss(std::uint32_t total) const {
    Amount least = unbounded;
    for (const Interval& interval : choices_.totals[total].allowed) {
      least = std::min(least, interval.distance_to(count_of(total)));
    }
    return least;
  }

  const Component& component_;
  const Choices& choices_;
  const FlowModel& model_;
  Circulation network_;
  Incumbent& best_;
  Budget& budget_;
  double cutoff_;  // The cost of the best world so far, but for the rules that are left out.
  World world_;
  std::vector<bool> decided_;  // By total.
  std::vector<Branch> path_;
};

}  // namespace

bool search_flows(const Component& component, const Choices& choices, Incumbent& best,
                  Budget& budget) {
  if (std::ranges::any_of(choices.totals, [](const Total& one) { return !one.amounts.empty(); })) {
    return false;
  }
  FlowModel model(choices);
  if (model.has_empty_block()) {
    best.limit(log_zero);
    return true;
  }
  if (!model.split_families()) {
    return false;
  }
  Branching(component, choices, model, best, budget).run();
  return true;
}

}  // namespace ucdb::engine::optimize
