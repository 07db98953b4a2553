// Orders of elimination: randomised weighted min-fill (Kask, Gelfand, Otten and Dechter, "Pushing
// the power of stochastic greedy ordering schemes", 2011), and Sloan's sweep along a smoothed
// distance (Kumfert and Pothen, "Two improved algorithms for envelope and wavefront reduction",
// 1997). Min-fill suits networks that branch, and a sweep suits grids, where min-fill is half as
// wide again.
//
// Invariant: a bucket's message mentions only variables that are eliminated after its own, and goes
// to the bucket of the first of them.
#include "engine/exact/bucket_tree.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <queue>

#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/random.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::exact {
namespace {

using Order = std::vector<std::uint32_t>;
using Scored = std::pair<double, std::uint32_t>;
using Queue = std::priority_queue<Scored, std::vector<Scored>, std::greater<>>;

// With fewer variables, min-fill finds out soon enough that a network is too wide.
constexpr std::size_t least_screened = 2000;

enum class Least : std::uint8_t { fill, bits };

class EliminationGraph {
 public:
  EliminationGraph(const DenseModel& model, Budget& budget)
      : budget_(&budget),
        neighbours_(model.domains.size()),
        gone_(model.domains.size()),
        marks_(model.domains.size()) {
    for (const std::uint32_t domain : model.domains) {
      bits_.push_back(std::log2(domain));
    }
    for (const DenseTable& table : model.tables) {
      for (const std::uint32_t variable : table.scope) {
        std::ranges::remove_copy(table.scope, std::back_inserter(neighbours_[variable]), variable);
      }
      budget.spend(table.scope.size());
    }
    for (Order& list : neighbours_) {
      sort_unique(list);
    }
  }

  // For as long as a message stays within `most_bits`. By bits is worse, and many times quicker.
  void eliminate_greedily(Least least, double most_bits, Dice& dice, Order& order) {
    Queue queue;
    std::vector<double> scores(bits_.size());
    Order stale = counting(bits_.size());
    while (!budget_->exhausted()) {
      for (const std::uint32_t variable : stale) {
        const double bits = bits_around(variable);
        scores[variable] = bits > most_bits ? HUGE_VAL : bits;
        if (bits <= most_bits && least == Least::fill) {
          scores[variable] = fill(variable) * (1 + 0.2 * dice.uniform()) + dice.uniform() / 2;
        }
        if (scores[variable] < HUGE_VAL) {
          queue.emplace(scores[variable], variable);
        }
      }
      while (!queue.empty() &&
             (gone_[queue.top().second] || queue.top().first != scores[queue.top().second])) {
        queue.pop();
      }
      if (queue.empty()) {
        return;
      }
      order.push_back(queue.top().second);
      stale = eliminate(order.back(), least);
    }
  }

  // Takes the rest, each time the variable that widens the front least and lies furthest back.
  void sweep(Dice& dice, Order& order) {
    std::vector<double> scores = positions(dice);
    Queue queue;
    for (std::uint32_t variable = 0; variable < bits_.size(); ++variable) {
      queue.emplace(scores[variable] += bits_around(variable), variable);
    }
    std::vector<bool> in_front(bits_.size());
    const auto enter = [&](std::uint32_t variable) {
      if (!in_front[variable]) {
        in_front[variable] = true;
        queue.emplace(scores[variable] -= bits_[variable], variable);
        for (const std::uint32_t other : neighbours_[variable]) {
          queue.emplace(scores[other] -= bits_[variable], other);
        }
        budget_->spend(2 * neighbours_[variable].size());
      }
    };
    while (!queue.empty()) {
      const std::uint32_t variable = queue.top().second;
      queue.pop();
      if (!gone_[variable]) {
        gone_[variable] = true;
        order.push_back(variable);
        enter(variable);
        std::ranges::for_each(neighbours_[variable], enter);
      }
    }
  }

  [[nodiscard]] double bits_left() const {
    double total = 0;
    for (std::size_t variable = 0; variable < bits_.size(); ++variable) {
      total += gone_[variable] ? 0 : bits_[variable];
    }
    return total;
  }

 private:
  void look(std::size_t looks) {
    budget_->spend(tuning::bucket_tree_steps_per_look * static_cast<double>(looks));
  }

  double bits_around(std::uint32_t variable) {
    double total = 0;
    for (const std::uint32_t other : neighbours_[variable]) {
      total += bits_[other];
    }
    look(20 + neighbours_[variable].size());
    return total;
  }

  void mark_neighbours(std::uint32_t variable) {
    marks_[variable] = ++stamp_;
    for (const std::uint32_t other : neighbours_[variable]) {
      marks_[other] = stamp_;
    }
    look(neighbours_[variable].size());
  }

  // The edges missing among the neighbours, each weighed by the bits of its ends.
  double fill(std::uint32_t variable) {
    const double all = bits_around(variable) + bits_[variable];
    mark_neighbours(variable);
    double missing = 0;
    for (const std::uint32_t one : neighbours_[variable]) {
      double joined = bits_[one];
      for (const std::uint32_t other : neighbours_[one]) {
        joined += marks_[other] == stamp_ ? bits_[other] : 0;
      }
      missing += bits_[one] * (all - joined);
      look(neighbours_[one].size());
    }
    return missing / 2;
  }

  // Returns the variables whose score may have changed.
  Order eliminate(std::uint32_t variable, Least least) {
    gone_[variable] = true;
    const Order clique = std::exchange(neighbours_[variable], {});
    Order beside;
    for (const std::uint32_t one : clique) {
      Order& list = neighbours_[one];
      std::erase(list, variable);
      mark_neighbours(one);
      const std::size_t before = list.size();
      std::ranges::copy_if(clique, std::back_inserter(list),
                           [&](std::uint32_t other) { return marks_[other] != stamp_; });
      if (list.size() > before && least == Least::fill) {
        beside.insert(beside.end(), list.begin(), list.end());
      }
    }
    // A new edge lowers the fill of what lies beside both its ends.
    Order stale = clique;
    const std::uint64_t once = ++stamp_;
    const std::uint64_t listed = ++stamp_;
    for (const std::uint32_t one : clique) {
      marks_[one] = listed;
    }
    for (const std::uint32_t other : beside) {
      if (marks_[other] == once) {
        stale.push_back(other);
      }
      marks_[other] = marks_[other] >= once ? listed : once;
    }
    look(beside.size());
    return stale;
  }

  // Returns the furthest variable.
  std::uint32_t measure_from(std::uint32_t start, std::vector<double>& distances) {
    distances.assign(bits_.size(), -1);
    distances[start] = 0;
    Order reached{start};
    for (std::size_t next = 0; next < reached.size(); ++next) {
      for (const std::uint32_t other : neighbours_[reached[next]]) {
        if (distances[other] < 0) {
          distances[other] = distances[reached[next]] + 1;
          reached.push_back(other);
        }
      }
      look(4 * neighbours_[reached[next]].size());
    }
    return reached.back();
  }

  // Distances from one end, averaged over neighbours so that they tend to the Fiedler vector, and
  // scaled at random against the bits that the sweep weighs them with.
  std::vector<double> positions(Dice& dice) {
    auto start = static_cast<std::uint32_t>(dice.below(bits_.size()));
    for (std::size_t tries = bits_.size(); tries > 0 && gone_[start]; --tries) {
      start = (start + 1) % size_of(bits_);
    }
    std::vector<double> places;
    measure_from(measure_from(start, places), places);
    const auto rounds = static_cast<int>(std::exp2(10 * dice.uniform() - 2));
    for (int round = 0; round < rounds && !budget_->exhausted(); ++round) {
      for (std::uint32_t variable = 0; variable < bits_.size(); ++variable) {
        for (const std::uint32_t other : neighbours_[variable]) {
          places[variable] += places[other];
        }
        places[variable] /= static_cast<double>(neighbours_[variable].size() + 1);
        look(neighbours_[variable].size());
      }
    }
    double least = HUGE_VAL;
    double most = 0;
    for (const double place : places) {
      least = place < 0 ? least : std::min(least, place);
      most = std::max(most, place);
    }
    const double span = std::sqrt(bits_.size()) * std::exp2(5 * dice.uniform() - 3);
    for (double& place : places) {
      place = std::max(place - least, 0.0) * span / std::max(most - least, 1e-9);
    }
    return places;
  }

  Budget* budget_;
  std::vector<double> bits_;
  std::vector<Order> neighbours_;
  std::vector<bool> gone_;
  std::vector<std::uint64_t> marks_;
  std::uint64_t stamp_ = 0;
};

struct Candidate {
  BucketTree tree{{}, HUGE_VAL};
  double largest = 0;
};

// The buckets stand in order of elimination. Stops at a work above `limit`.
Candidate buckets_for(const DenseModel& model, const Order& order, double limit, Budget& budget) {
  Order ranks(order.size());
  Candidate candidate{{std::vector<Bucket>(order.size())}};
  std::vector<Bucket>& buckets = candidate.tree.buckets;
  for (std::uint32_t rank = 0; rank < order.size(); ++rank) {
    ranks[buckets[rank].variable = order[rank]] = rank;
  }
  const auto rank_of = [&](std::uint32_t variable) { return ranks[variable]; };
  for (std::uint32_t table = 0; table < model.tables.size(); ++table) {
    const Order& scope = model.tables[table].scope;
    Bucket& bucket = buckets[ranks[std::ranges::min(scope, {}, rank_of)]];
    bucket.tables.push_back(table);
    bucket.scope.insert(bucket.scope.end(), scope.begin(), scope.end());
  }
  for (std::uint32_t rank = 0; rank < order.size(); ++rank) {
    Bucket& bucket = buckets[rank];
    budget.spend(4 + bucket.scope.size() / 2);
    std::erase(bucket.scope, bucket.variable);
    std::ranges::sort(bucket.scope, {}, rank_of);
    bucket.scope.erase(std::unique(bucket.scope.begin(), bucket.scope.end()), bucket.scope.end());
    double size = 1;
    for (const std::uint32_t variable : bucket.scope) {
      size *= model.domains[variable];
    }
    candidate.tree.work +=
        size * model.domains[bucket.variable] * static_cast<double>(1 + bucket.children.size());
    if (candidate.tree.work > limit) {
      return {};
    }
    bucket.size = static_cast<std::size_t>(size);
    candidate.largest = std::max(candidate.largest, size);
    if (!bucket.scope.empty()) {
      UCDB_ASSERT(ranks[bucket.scope.front()] > rank);
      Bucket& parent = buckets[ranks[bucket.scope.front()]];
      parent.children.push_back(rank);
      parent.scope.insert(parent.scope.end(), bucket.scope.begin(), bucket.scope.end());
    }
  }
  return candidate;
}

// A large network in which the two quick orders both fail by far is not worth the slow one.
bool is_hopeless(const DenseModel& model, double wide, double most_work, Budget budget) {
  const EliminationGraph whole(model, budget);
  Dice dice(0);
  Order order;
  EliminationGraph graph = whole;
  graph.eliminate_greedily(Least::bits, wide, dice, order);
  if (graph.bits_left() <= 2 * tuning::hopeless_widths * wide) {
    return false;
  }
  order.clear();
  graph = whole;
  graph.sweep(dice, order);
  return buckets_for(model, order, tuning::luck * tuning::luck * most_work, budget).tree.work ==
         HUGE_VAL;
}

// Finishing one subtree before the next keeps few messages waiting.
void arrange_depth_first(std::vector<Bucket>& buckets) {
  Order stack;
  for (std::uint32_t bucket = 0; bucket < buckets.size(); ++bucket) {
    if (buckets[bucket].scope.empty()) {
      stack.push_back(bucket);
    }
  }
  Order places(buckets.size());
  for (std::uint32_t place = size_of(buckets); place-- > 0;) {
    const std::uint32_t bucket = stack.back();
    stack.pop_back();
    places[bucket] = place;
    stack.insert(stack.end(), buckets[bucket].children.begin(), buckets[bucket].children.end());
  }
  std::vector<Bucket> arranged(buckets.size());
  for (std::uint32_t bucket = 0; bucket < buckets.size(); ++bucket) {
    for (std::uint32_t& child : buckets[bucket].children) {
      child = places[child];
    }
    arranged[places[bucket]] = std::move(buckets[bucket]);
  }
  buckets = std::move(arranged);
}

}  // namespace

std::optional<BucketTree> plan_elimination(const DenseModel& model, double most_work,
                                           Budget budget) {
  if (model.domains.empty()) {
    return BucketTree{};
  }
  const EliminationGraph whole(model, budget);
  const double wide = std::log2(tuning::luck * tuning::largest_message);
  if (model.domains.size() >= least_screened && is_hopeless(model, wide, most_work, budget)) {
    return std::nullopt;
  }
  Dice dice(model.tables.size());
  BucketTree best{{}, tuning::luck * most_work};
  double least_work = HUGE_VAL;  // Counting the orders whose messages are too large.
  for (unsigned tries = 0;
       !budget.exhausted() && budget.spent() < tuning::bucket_tree_patience * best.work; ++tries) {
    if (tries == tuning::first_tries && least_work == HUGE_VAL) {
      break;
    }
    EliminationGraph graph = whole;
    Order order;
    graph.eliminate_greedily(Least::fill, tries % 2 == 0 ? wide : 2 + 8 * dice.uniform(), dice,
                             order);
    if (tries % 2 == 1) {
      graph.sweep(dice, order);
    } else if (tries == 0 && graph.bits_left() > tuning::hopeless_widths * wide) {
      break;
    }
    if (order.size() == model.domains.size()) {
      Candidate candidate = buckets_for(model, order, best.work, budget);
      least_work = std::min(least_work, candidate.tree.work);
      if (candidate.tree.work < best.work && candidate.largest <= tuning::largest_message) {
        best = std::move(candidate.tree);
      }
    }
  }
  if (best.buckets.empty() || best.work > most_work) {
    return std::nullopt;
  }
  arrange_depth_first(best.buckets);
  return best;
}

}  // namespace ucdb::engine::exact
