// The best world under one sum: a multiple-choice knapsack, by dynamic programming over the running
// total with Lagrangian bounds (Pisinger 1995). A pass keeps only the most promising totals, and
// passes widen until no total that was left out can beat the best world found.
//
// Invariant: at the price chosen, no option is cheaper than its block's favourite. So a state's
// bound holds however the remaining blocks choose.
#include <algorithm>
#include <cmath>

#include "engine/model/amounts.hpp"
#include "engine/optimize/methods.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::optimize {
namespace {

class Knapsack {
 public:
  Knapsack(const Component& component, const Choices& choices, Incumbent& best, Budget& budget)
      : component_(component),
        choices_(choices),
        best_(best),
        budget_(budget),
        amounts_(choices.costs.size()),
        favourites_(choices.options.size()),
        cutoff_(-best.log_weight) {
    const Total& total = choices.totals.front();
    for (std::size_t at = 0; at < total.options.size(); ++at) {
      amounts_[total.options[at]] = total.amount(at);
    }
  }

  void run() {
    const Total& total = choices_.totals.front();
    set_price(0);
    if (std::isinf(cost_)) {
      best_.limit(log_zero);
      return;
    }
    record(cost_ + total.forfeit, favourites_);
    double least = HUGE_VAL;
    for (const Interval& interval : total.allowed) {
      least = std::min(least, search(interval));
    }
    best_.learn(component_, world_, -std::min(least, cutoff_));
  }

 private:
  // Both are relative to the favourites.
  struct Change {
    Amount amount;
    double cost;
    std::uint32_t parent;
    std::uint32_t option;
  };

  struct Layer {
    std::uint32_t block;
    std::vector<Change> changes;
    Interval reach;  // Of the changes.
  };

  void record(double cost, const std::vector<std::uint32_t>& picks) {
    if (cost < cutoff_) {
      cutoff_ = cost;
      world_ = choices_.world_of(component_, picks);
    }
  }

  // Picks each block's favourite when a unit of amount earns this much.
  void set_price(double price) {
    price_ = price;
    amount_ = 0;
    long double cost = 0;
    for (std::uint32_t block = 0; block < favourites_.size(); ++block) {
      const Range options = choices_.options[block];
      std::uint32_t favourite = options.first;
      for (std::uint32_t option = options.first + 1; option < options.end(); ++option) {
        if (choices_.costs[option] - choices_.costs[favourite] <
            price * static_cast<double>(amounts_[option] - amounts_[favourite])) {
          favourite = option;
        }
      }
      favourites_[block] = favourite;
      amount_ += amounts_[favourite];
      cost += choices_.costs[favourite];
    }
    cost_ = static_cast<double>(cost);
    poll();
  }

  // Bisects for the price at which the favourites just reach the interval.
  void find_price(Interval interval) {
    set_price(0);
    const double sign = amount_ < interval.lowest ? 1 : -1;
    const auto is_short = [&] {
      return sign > 0 ? amount_ < interval.lowest : amount_ > interval.highest;
    };
    // In binary logarithms: from a nat for the largest sum, to more than any weight can bear.
    double low = -128;
    double high = 24;
    if (is_short()) {
      for (int step = 0; step < 56; ++step) {
        const double middle = (low + high) / 2;
        set_price(sign * std::exp2(middle));
        (is_short() ? low : high) = middle;
      }
      set_price(sign * std::exp2(high));
    }
    goal_ = {interval.lowest - amount_, interval.highest - amount_};
  }

  [[nodiscard]] double bound_of(const Change& state) const {
    const Amount aim = price_ > 0 ? goal_.lowest : goal_.highest;
    return cost_ + state.cost + price_ * static_cast<double>(aim - state.amount);
  }

  [[nodiscard]] bool can_pay(double cost) const { return cost < cutoff_ - 1e-10; }

  // Returns the least cost that a world in the interval can have, if it beats the best.
  double search(Interval interval) {
    find_price(interval);
    double least = bound_of({});
    if (goal_.distance_to(0) == 0) {
      record(cost_, favourites_);
    }
    for (std::size_t width = tuning::first_width; can_pay(least); width *= tuning::widening) {
      const std::optional<double> left_out = pass(width);
      if (!left_out) {
        break;
      }
      least = std::max(least, *left_out);
    }
    return least;
  }

  // The blocks that can still gain by a change. The widest come first, so that few totals stay in
  // reach of the goal.
  [[nodiscard]] std::vector<Layer> open_layers() const {
    std::vector<Layer> layers;
    for (std::uint32_t block = 0; block < favourites_.size(); ++block) {
      const std::uint32_t favourite = favourites_[block];
      Layer layer{block, {{0, 0, 0, favourite}}, {0, 0}};
      for (const std::uint32_t option : choices_.options[block]) {
        const Change change{amounts_[option] - amounts_[favourite],
                            choices_.costs[option] - choices_.costs[favourite], 0, option};
        if (change.amount != 0 && can_pay(bound_of(change))) {
          layer.changes.push_back(change);
          layer.reach = {std::min(layer.reach.lowest, change.amount),
                         std::max(layer.reach.highest, change.amount)};
        }
      }
      if (layer.changes.size() > 1) {
        layers.push_back(std::move(layer));
      }
    }
    std::ranges::stable_sort(layers, std::greater{}, [](const Layer& layer) {
      return layer.reach.highest - layer.reach.lowest;
    });
    return layers;
  }

  // Returns the least bound of the states that it left out, or nothing if the budget ended.
  std::optional<double> pass(std::size_t width) {
    budget_.spend(amounts_.size());
    const std::vector<Layer> layers = open_layers();
    Interval useful = goal_;
    for (const Layer& layer : layers) {
      useful = {useful.lowest - layer.reach.highest, useful.highest - layer.reach.lowest};
    }
    double left_out = HUGE_VAL;
    std::vector<Change> states{Change{}};
    std::vector<std::vector<std::pair<std::uint32_t, std::uint32_t>>> origins;
    for (const Layer& layer : layers) {
      useful = {useful.lowest + layer.reach.highest, useful.highest + layer.reach.lowest};
      states = extend(states, layer, useful);
      if (budget_.exhausted()) {
        return std::nullopt;
      }
      left_out = std::min(left_out, narrow(states, width));
      origins.emplace_back().reserve(states.size());
      for (const Change& state : states) {
        origins.back().emplace_back(state.parent, state.option);
      }
    }
    const auto cheapest = std::ranges::min_element(states, {}, &Change::cost);
    if (cheapest != states.end() && goal_.distance_to(cheapest->amount) == 0) {
      std::vector<std::uint32_t> picks = favourites_;
      auto state = static_cast<std::uint32_t>(cheapest - states.begin());
      for (std::size_t at = layers.size(); at-- > 0;) {
        std::tie(state, picks[layers[at].block]) = origins[at][state];
      }
      record(cost_ + cheapest->cost, picks);
    }
    return left_out;
  }

  // States ascend by amount, and each amount keeps its cheapest.
  std::vector<Change> extend(const std::vector<Change>& states, const Layer& layer,
                             Interval useful) {
    std::vector<Change> merged;
    std::vector<Change> next;
    for (const Change& change : layer.changes) {
      if (!budget_.spend(states.size() + merged.size() / 4)) {
        break;
      }
      auto old = merged.begin();
      for (std::uint32_t parent = 0; parent < states.size(); ++parent) {
        const Change state{states[parent].amount + change.amount, states[parent].cost + change.cost,
                           parent, change.option};
        if (state.amount < useful.lowest || state.amount > useful.highest ||
            !can_pay(bound_of(state))) {
          continue;
        }
        for (; old != merged.end() && old->amount <= state.amount; ++old) {
          next.push_back(*old);
        }
        if (next.empty() || next.back().amount != state.amount) {
          next.push_back(state);
        } else if (state.cost < next.back().cost) {
          next.back() = state;
        }
      }
      next.insert(next.end(), old, merged.end());
      merged.swap(next);
      next.clear();
    }
    return merged;
  }

  // Keeps the states of least bound, and among equals those nearest to the goal.
  double narrow(std::vector<Change>& states, std::size_t width) {
    double left_out = HUGE_VAL;
    if (states.size() <= width) {
      return left_out;
    }
    const Amount aim = price_ > 0 ? goal_.lowest : goal_.highest;
    const auto rank_of = [&](const Change& state) {
      return std::pair(std::floor((bound_of(state) - bound_of({})) * 1e9 + 0.5),
                       static_cast<double>(magnitude(state.amount - aim)));
    };
    std::vector<std::pair<double, double>> ranks(states.size());
    std::ranges::transform(states, ranks.begin(), rank_of);
    std::ranges::nth_element(ranks, ranks.begin() + static_cast<std::ptrdiff_t>(width));
    budget_.spend(states.size());
    std::erase_if(states, [&](const Change& state) {
      const bool leaves = rank_of(state) > ranks[width];
      left_out = leaves ? std::min(left_out, bound_of(state)) : left_out;
      return leaves;
    });
    return left_out;
  }

  const Component& component_;
  const Choices& choices_;
  Incumbent& best_;
  Budget& budget_;
  std::vector<Amount> amounts_;            // By option.
  std::vector<std::uint32_t> favourites_;  // By block.
  double price_ = 0;
  Amount amount_ = 0;  // Of the favourites.
  double cost_ = 0;    // Likewise.
  Interval goal_{};    // Less amount_.
  double cutoff_;      // The cost of the best world so far, but for the rules that are left out.
  World world_;
};

}  // namespace

void search_knapsack(const Component& component, const Choices& choices, Incumbent& best,
                     Budget& budget) {
  if (choices.totals.size() == 1) {
    Knapsack(component, choices, best, budget).run();
  }
}

}  // namespace ucdb::engine::optimize
