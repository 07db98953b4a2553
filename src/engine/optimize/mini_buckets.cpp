// Max-product mini-bucket elimination (Dechter and Rish 2003) with moment matching (Ihler, Flerova,
// Dechter and Otten 2012), in the greedy order of the smallest bucket.
//
// Invariant: under any values of the cells that are left, the tables that are left add up to at
// least the best logarithmic weight. They add up to just that while no bucket has been split.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <set>

#include "engine/model/judge.hpp"
#include "engine/optimize/methods.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::optimize {
namespace {

using Scope = std::vector<std::uint32_t>;  // Ascending.

struct Table {
  Scope scope;
  std::vector<double> values;  // The last cell fastest.
};

// Its mini-buckets each send one message, which is the next table in turn.
struct Bucket {
  std::uint32_t cell;
  std::vector<std::vector<std::uint32_t>> parts;
};

Scope joined(const Scope& one, const Scope& other) {
  Scope both;
  std::ranges::set_union(one, other, std::back_inserter(both));
  return both;
}

double size_of_scope(const Component& component, const Scope& scope) {
  double size = 1;
  for (const std::uint32_t cell : scope) {
    size *= component.cells[cell].literals.size;
  }
  return size;
}

// Steps to the scope's next combination. False after the last, with all values 0 again.
bool next_combination(const Component& component, const Scope& scope, World& world) {
  return std::any_of(scope.rbegin(), scope.rend(), [&](std::uint32_t cell) {
    world[cell] = (world[cell] + 1) % component.cells[cell].literals.size;
    return world[cell] != 0;
  });
}

// Adds the scopes of the messages to those of the tables, and lists the buckets.
class Plan {
 public:
  Plan(const Component& component, std::vector<Scope> tables, double limit, Budget& budget)
      : scopes(std::move(tables)),
        component_(component),
        limit_(limit),
        tables_of_(component.cells.size()),
        ranks_(component.cells.size()) {
    for (std::uint32_t table = 0; table < scopes.size(); ++table) {
      std::ranges::for_each(scopes[table], [&](auto cell) { tables_of_[cell].insert(table); });
    }
    for (std::uint32_t cell = 0; cell < ranks_.size(); ++cell) {
      rank(cell, budget);
    }
    while (!queue_.empty() && fits(budget)) {
      take(queue_.extract(queue_.begin()).value().second, budget);
    }
  }

  [[nodiscard]] bool fits(const Budget& budget) const {
    return work < budget.left() && (!is_split || limit_ < tuning::largest_bucket);
  }

  std::vector<Scope> scopes;
  std::vector<Bucket> buckets;
  double work = 0;
  bool is_split = false;

 private:
  void rank(std::uint32_t cell, Budget& budget) {
    queue_.erase({ranks_[cell], cell});
    ranks_[cell] = HUGE_VAL;
    if (tables_of_[cell].size() <= tuning::crowded) {
      Scope scope;
      for (const std::uint32_t table : tables_of_[cell]) {
        scope = joined(scope, scopes[table]);
        budget.spend(2);
      }
      ranks_[cell] = size_of_scope(component_, scope) / component_.cells[cell].literals.size;
    }
    queue_.emplace(ranks_[cell], cell);
  }

  void take(std::uint32_t cell, Budget& budget) {
    std::vector<std::uint32_t> tables(tables_of_[cell].begin(), tables_of_[cell].end());
    std::ranges::stable_sort(tables, std::greater{}, [&](auto at) { return scopes[at].size(); });
    Bucket& bucket = buckets.emplace_back(Bucket{cell, {}});
    std::vector<Scope> messages;
    for (const std::uint32_t table : tables) {
      std::size_t part = 0;
      while (part < messages.size() && !std::ranges::includes(messages[part], scopes[table]) &&
             size_of_scope(component_, joined(messages[part], scopes[table])) > limit_) {
        ++part;
      }
      budget.spend(2 * part + 4);
      messages.resize(std::max(messages.size(), part + 1));
      bucket.parts.resize(messages.size());
      messages[part] = joined(messages[part], scopes[table]);
      bucket.parts[part].push_back(table);
      std::ranges::for_each(scopes[table], [&](auto other) { tables_of_[other].erase(table); });
    }
    is_split |= messages.size() > 1;
    Scope neighbours;
    for (std::size_t part = 0; part < messages.size(); ++part) {
      work += size_of_scope(component_, messages[part]) *
              static_cast<double>(bucket.parts[part].size() + 2) / tuning::additions_per_step;
      std::erase(messages[part], cell);
      for (const std::uint32_t other : messages[part]) {
        tables_of_[other].insert(size_of(scopes));
      }
      neighbours = joined(neighbours, messages[part]);
      scopes.push_back(std::move(messages[part]));
    }
    std::ranges::for_each(neighbours, [&](std::uint32_t other) { rank(other, budget); });
  }

  const Component& component_;
  double limit_;
  std::vector<std::set<std::uint32_t>> tables_of_;  // By cell.
  std::vector<double> ranks_;
  std::set<std::pair<double, std::uint32_t>> queue_;
};

class Eliminator {
 public:
  Eliminator(const Component& component, Budget& budget)
      : component_(component), budget_(budget), world_(component.cells.size()) {}

  void run(Elimination kind, Incumbent& best) {
    if (!list_scopes()) {
      return;
    }
    for (double limit = tuning::largest_bucket; limit >= 4 && !budget_.exhausted(); limit /= 4) {
      if (const Plan plan(component_, scopes_, limit, budget_); plan.fits(budget_)) {
        budget_.spend(plan.work);
        tabulate();
        const double bound = collect(plan);
        best.learn(component_, decode(plan), bound);
        return;
      }
      if (kind == Elimination::exact) {
        return;
      }
    }
  }

 private:
  // The cells, then the instances. False if one is too large.
  bool list_scopes() {
    for (std::uint32_t cell = 0; cell < world_.size(); ++cell) {
      scopes_.push_back({cell});
    }
    double work = 0;
    for (std::uint32_t first = 0; first < component_.factors.size();) {
      const bool hard = component_.rule_of(component_.factors[first]).hard();
      const Range instance = hard ? Range{first, 1} : component_.instance_at(first);
      Scope& scope = scopes_.emplace_back();
      for (const Factor& factor : instance.of(component_.factors)) {
        std::ranges::copy(component_.cells_of(factor), std::back_inserter(scope));
      }
      const auto reads = static_cast<double>(scope.size());
      sort_unique(scope);
      work += size_of_scope(component_, scope) * reads / 2;
      if (size_of_scope(component_, scope) > tuning::largest_rule || work > budget_.left()) {
        return false;
      }
      instances_.push_back(instance);
      first = instance.end();
    }
    return budget_.spend(work);
  }

  void tabulate() {
    for (std::uint32_t cell = 0; cell < world_.size(); ++cell) {
      Table& table = tables_.emplace_back(Table{{cell}, {}});
      for (const double prior : component_.cells[cell].literals.of(component_.priors)) {
        table.values.push_back(std::log(prior));
      }
    }
    for (const Range instance : instances_) {
      poll();
      Table& table = tables_.emplace_back(Table{scopes_[tables_.size()], {}});
      const auto factors = instance.of(component_.factors);
      const double penalty = std::log(component_.rule_of(factors.front()).penalty);
      const auto is_broken = [&](const Factor& one) { return violated(component_, one, world_); };
      do {
        table.values.push_back(std::ranges::any_of(factors, is_broken) ? penalty : 0);
      } while (next_combination(component_, table.scope, world_));
    }
  }

  // The sum of some tables over `order`, the last cell fastest.
  [[nodiscard]] std::vector<double> add_up(std::span<const std::uint32_t> tables,
                                           const Scope& order) const {
    std::vector<double> sum(static_cast<std::size_t>(size_of_scope(component_, order)));
    std::vector<std::uint32_t> places(sum.size());
    for (const std::uint32_t index : tables) {
      poll();
      const Table& table = tables_[index];
      std::size_t known = 1;
      for (auto cell = order.rbegin(); cell != order.rend(); ++cell) {
        const std::uint32_t stride = stride_of(table, *cell);
        const std::size_t all = known * component_.cells[*cell].literals.size;
        for (std::size_t at = known; at < all; ++at) {
          places[at] = places[at - known] + stride;
        }
        known = all;
      }
      for (std::size_t at = 0; at < sum.size(); ++at) {
        sum[at] += table.values[places[at]];
      }
    }
    return sum;
  }

  // 0 for a cell that the table does not read.
  [[nodiscard]] std::uint32_t stride_of(const Table& table, std::uint32_t cell) const {
    std::uint32_t stride = 1;
    for (auto other = table.scope.rbegin(); other != table.scope.rend(); ++other) {
      if (*other == cell) {
        return stride;
      }
      stride *= component_.cells[*other].literals.size;
    }
    return 0;
  }

  // Weight is moved between the mini-buckets until they agree on the best for each value.
  void send(const Bucket& bucket, const Plan& plan) {
    const std::size_t values = component_.cells[bucket.cell].literals.size;
    std::vector<std::vector<double>> sums;
    std::vector<double> peaks;
    std::vector<double> means(values);
    for (const std::vector<std::uint32_t>& part : bucket.parts) {
      Scope order = plan.scopes[tables_.size() + sums.size()];
      order.insert(order.begin(), bucket.cell);
      const std::span<const double> sum = sums.emplace_back(add_up(part, order));
      for (std::size_t value = 0, size = sum.size() / values; value < values; ++value) {
        peaks.push_back(std::ranges::max(sum.subspan(value * size, size)));
        means[value] += peaks.back() / static_cast<double>(bucket.parts.size());
      }
    }
    for (std::size_t part = 0; part < sums.size(); ++part) {
      std::vector<double> message(sums[part].size() / values, log_zero);
      for (std::size_t value = 0; value < values; ++value) {
        const double shift = means[value] - peaks[part * values + value];
        for (std::size_t at = 0; at < message.size() && means[value] > log_zero; ++at) {
          message[at] = std::max(message[at], sums[part][value * message.size() + at] + shift);
        }
      }
      tables_.push_back({plan.scopes[tables_.size()], std::move(message)});
    }
  }

  double collect(const Plan& plan) {
    std::ranges::for_each(plan.buckets, [&](const Bucket& bucket) { send(bucket, plan); });
    return std::accumulate(tables_.begin(), tables_.end(), 0.0, [](double sum, const Table& table) {
      return table.scope.empty() ? sum + table.values.front() : sum;
    });
  }

  const World& decode(const Plan& plan) {
    for (auto bucket = plan.buckets.rbegin(); bucket != plan.buckets.rend(); ++bucket) {
      std::vector<double> sums(component_.cells[bucket->cell].literals.size);
      for (std::uint32_t& value = world_[bucket->cell]; value < sums.size(); ++value) {
        for (const std::vector<std::uint32_t>& part : bucket->parts) {
          std::ranges::for_each(part, [&](auto table) { sums[value] += read(tables_[table]); });
        }
      }
      world_[bucket->cell] =
          static_cast<std::uint32_t>(std::ranges::max_element(sums) - sums.begin());
    }
    return world_;
  }

  [[nodiscard]] double read(const Table& table) const {
    std::size_t place = 0;
    for (const std::uint32_t cell : table.scope) {
      place = place * component_.cells[cell].literals.size + world_[cell];
    }
    return table.values[place];
  }

  const Component& component_;
  Budget& budget_;
  World world_;
  std::vector<Scope> scopes_;
  std::vector<Range> instances_;
  std::vector<Table> tables_;
};

}  // namespace

void eliminate(const Component& component, Elimination kind, Incumbent& best, Budget& budget) {
  Eliminator(component, budget).run(kind, best);
}

}  // namespace ucdb::engine::optimize
