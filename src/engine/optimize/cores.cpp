// Core-guided MaxSAT: OLL (Morgado, Dodaro and Marques-Silva 2014), with stratification, hardening,
// core minimisation and delayed relaxation, as in RC2 (Ignatiev, Morgado and Marques-Silva 2019).
//
// Invariant: every world that may beat the incumbent costs at least `paid_` plus the weights of the
// wishes that it fails, and exactly that if it fails none and no core is waiting.
#include <algorithm>
#include <cmath>

#include "engine/optimize/methods.hpp"
#include "engine/sat/encoding.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::optimize {
namespace {

using sat::Bit;

// A weight below this is what rounding left over.
constexpr double no_weight = 1e-12;

// Counts true bits in unary (Martins and others 2014), only as far as it is asked to.
class Totalizers {
 public:
  std::uint32_t add(std::span<const Bit> bits) {
    Node node{size_of(bits), no_index, no_index, {bits.front()}};
    if (bits.size() > 1) {
      node = {size_of(bits), add(bits.first(bits.size() / 2)), add(bits.subspan(bits.size() / 2))};
    }
    nodes_.push_back(std::move(node));
    return size_of(nodes_) - 1;
  }

  // A bit that is true if at least `count` of the node's are.
  Bit at_least(sat::Sat& sat, std::uint32_t index, std::uint32_t count) {
    Node& node = nodes_[index];
    if (count == 0 || count > node.size) {
      return count == 0 ? sat::always : sat::never;
    }
    while (node.outputs.size() < count) {
      const Bit output = node.outputs.emplace_back(sat.fresh());
      for (std::uint32_t left = 0, all = size_of(node.outputs); left <= all; ++left) {
        sat.add({-at_least(sat, node.left, left), -at_least(sat, node.right, all - left), output});
      }
    }
    return node.outputs[count - 1];
  }

 private:
  struct Node {
    std::uint32_t size;
    std::uint32_t left;
    std::uint32_t right;
    std::vector<Bit> outputs;
  };
  std::vector<Node> nodes_;
};

class CoreSearch {
 public:
  CoreSearch(const Component& component, Incumbent& best, Budget& budget)
      : component_(component),
        best_(best),
        budget_(budget),
        rules_(component),
        all_(component.priors.size(), 1),
        encoding_(rules_, all_, budget),
        sat_(encoding_.sat()) {}

  void run() {
    encode();
    double least_weight = tuning::stratum * heaviest_below(HUGE_VAL);
    while (!best_.proven()) {
      std::vector<std::uint32_t> core = harden_and_list(least_weight);
      const Verdict verdict = solve(core, INT32_MAX);
      if (verdict == Verdict::undecided) {
        return;
      }
      if (verdict == Verdict::contradictory) {
        shrink(core);
        pay_for(std::move(core));
      } else if (!waiting_.empty()) {
        relax_cores();
      } else if (const double next = heaviest_below(least_weight); next > 0) {
        least_weight = tuning::stratum * next;
      } else {
        best_.limit(log_zero);
      }
    }
  }

 private:
  // A bit that costs `weight` unless it holds. It may say that fewer than `count` of a core fail.
  struct Wish {
    Bit bit;
    double weight;
    std::uint32_t totalizer = no_index;
    std::uint32_t count = 0;
    std::uint32_t next = no_index;  // The wish for count + 1.
  };

  struct Core {
    std::vector<std::uint32_t> wishes;
    double weight;
  };

  void encode() {
    for (std::uint32_t cell = 0; cell < component_.cells.size(); ++cell) {
      encoding_.add_cell(cell);
    }
    encoding_.add_factors(rules_.factors);
    for (std::uint32_t first = 0; first < component_.factors.size();) {
      const Range instance = component_.instance_at(first);
      const Rule& rule = component_.rule_of(component_.factors[first]);
      if (!rule.hard()) {
        wishes_.push_back({sat_.fresh(), -std::log(rule.penalty)});
        sat_.set_condition(wishes_.back().bit);
        encoding_.add_factors(counting(instance.size, first));
        sat_.set_condition(sat::always);
      }
      first = instance.end();
    }
    std::ranges::for_each(component_.cells, [&](const Cell& cell) { add_ladder(cell); });
  }

  // One wish for each step down the cell's priors: that the value stands above the step.
  void add_ladder(const Cell& cell) {
    std::vector<std::uint32_t> literals = counting(cell.literals.size, cell.literals.first);
    std::ranges::stable_sort(literals, {}, [&](auto one) { return component_.priors[one]; });
    paid_ -= std::log(component_.priors[literals.back()]);
    std::vector<Bit> below;
    for (std::size_t at = 0; at + 1 < literals.size(); ++at) {
      below.push_back(encoding_.bit_of_literal(literals[at]));
      const double step =
          std::log(component_.priors[literals[at + 1]]) - std::log(component_.priors[literals[at]]);
      if (step > no_weight) {
        below = {sat_.any_of(below)};
        wishes_.push_back({-below.front(), step});
      }
    }
  }

  [[nodiscard]] double heaviest_below(double limit) const {
    double heaviest = 0;
    for (const Wish& wish : wishes_) {
      if (wish.weight > no_weight && wish.weight < limit) {
        heaviest = std::max(heaviest, wish.weight);
      }
    }
    return heaviest;
  }

  // A wish that only a worse world than the incumbent can fail becomes a clause.
  std::vector<std::uint32_t> harden_and_list(double least_weight) {
    std::vector<std::uint32_t> listed;
    for (std::uint32_t index = 0; index < wishes_.size(); ++index) {
      Wish& wish = wishes_[index];
      if (wish.weight > no_weight && -(paid_ + wish.weight) < best_.log_weight) {
        sat_.add({wish.bit});
        wish.weight = 0;
      } else if (wish.weight > no_weight && wish.weight >= least_weight) {
        listed.push_back(index);
      }
    }
    std::ranges::stable_sort(listed, std::greater{}, [&](auto at) { return wishes_[at].weight; });
    budget_.spend(wishes_.size());
    return listed;
  }

  // If the wishes cannot all hold, leaves only those that the proof used.
  Verdict solve(std::vector<std::uint32_t>& wishes, std::int64_t conflicts) {
    std::vector<Bit> bits(wishes.size());
    std::ranges::transform(wishes, bits.begin(), [&](auto at) { return wishes_[at].bit; });
    const Verdict verdict = sat_.solve(bits, {}, conflicts);
    if (verdict == Verdict::contradictory) {
      std::erase_if(wishes, [&](std::uint32_t at) { return !sat_.failed(wishes_[at].bit); });
    } else if (verdict == Verdict::consistent) {
      World world(component_.cells.size());
      for (std::size_t cell = 0; cell < world.size(); ++cell) {
        const Range literals = component_.cells[cell].literals;
        while (world[cell] + 1 < literals.size &&
               !sat_.holds(encoding_.bit_of_literal(literals.first + world[cell]))) {
          ++world[cell];
        }
      }
      budget_.spend(component_.members.size());
      best_.offer(component_, world);
    }
    return verdict;
  }

  // Tries to do without each wish, the lightest first.
  void shrink(std::vector<std::uint32_t>& core) {
    for (std::size_t needed = 0;
         core.size() > 1 && core.size() <= tuning::most_shrunk && needed < core.size();) {
      std::vector<std::uint32_t> rest = core;
      rest.erase(rest.end() - 1 - static_cast<std::ptrdiff_t>(needed));
      if (solve(rest, tuning::conflicts_to_shrink) == Verdict::contradictory) {
        core = std::move(rest);
      } else {
        ++needed;
      }
    }
  }

  void pay_for(std::vector<std::uint32_t> core) {
    double weight = HUGE_VAL;
    for (const std::uint32_t wish : core) {
      weight = std::min(weight, wishes_[wish].weight);
    }
    for (const std::uint32_t wish : core) {
      wishes_[wish].weight -= weight;
    }
    paid_ += weight;
    best_.limit(-paid_);
    waiting_.push_back({std::move(core), weight});
  }

  // One failure in each core is paid for. Each further one costs the same again.
  void relax_cores() {
    for (const Core& core : std::exchange(waiting_, {})) {
      std::vector<Bit> failures;
      for (const std::uint32_t index : core.wishes) {
        failures.push_back(-wishes_[index].bit);
        if (const Wish wish = wishes_[index]; wish.next != no_index) {
          wishes_[wish.next].weight += core.weight;
        } else if (wish.totalizer != no_index) {
          wishes_[index].next = size_of(wishes_);
          add_count(wish.totalizer, wish.count + 1, core.weight);
        }
      }
      sat_.add(failures);
      add_count(totalizers_.add(failures), 2, core.weight);
    }
  }

  void add_count(std::uint32_t totalizer, std::uint32_t count, double weight) {
    const Bit reached = totalizers_.at_least(sat_, totalizer, count);
    wishes_.push_back({-reached, reached == sat::never ? 0 : weight, totalizer, count});
  }

  const Component& component_;
  Incumbent& best_;
  Budget& budget_;
  HardRules rules_;
  Kept all_;
  sat::Encoding encoding_;
  sat::Sat& sat_;
  Totalizers totalizers_;
  std::vector<Wish> wishes_;
  std::vector<Core> waiting_;
  double paid_ = 0;
};

}  // namespace

void search_cores(const Component& component, Incumbent& best, Budget& budget) {
  if (!budget.exhausted()) {
    CoreSearch(component, best, budget).run();
  }
}

}  // namespace ucdb::engine::optimize
