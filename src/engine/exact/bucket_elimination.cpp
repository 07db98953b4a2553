// Bucket elimination (Dechter, "Bucket elimination: a unifying framework for reasoning", 1999),
// differentiated in reverse for the marginals (Darwiche, "A differential approach to inference in
// Bayesian networks", 2003). Only one segment of the messages is held at a time; the way back makes
// the others again (Griewank's checkpointing).
//
// Invariants: a message over its peak is at most 1, and the peaks multiply to the result. On the
// way back, a message times its derivatives sums to 1.
#include "engine/exact/bucket_elimination.hpp"

#include <algorithm>
#include <cfenv>
#include <cmath>
#include <numeric>

#include "engine/exact/bucket_product.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/stage.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::exact {

template <typename Number>
BucketElimination<Number>::BucketElimination(const DenseModel& model, const BucketTree& tree,
                                             std::vector<Numbers> weights, network::Goal goal)
    : model_(model),
      tree_(tree),
      weights_(std::move(weights)),
      goal_(goal),
      messages_(tree.buckets.size()),
      peaks_(tree.buckets.size()),
      segments_{0} {
  for (const DenseTable& table : model.tables) {
    tables_.emplace_back(table.values.begin(), table.values.end());
  }
  double total = 0;
  double largest = 0;
  for (const Bucket& bucket : tree.buckets) {
    total += static_cast<double>(bucket.size);
    largest = std::max(largest, static_cast<double>(bucket.size));
  }
  // This balances a segment's own messages against those that wait between segments.
  const double room = std::max(tuning::least_segment, std::sqrt(total * largest));
  double held = 0;
  for (std::uint32_t bucket = 0; bucket < tree.buckets.size(); ++bucket) {
    if (held > room) {
      segments_.push_back(bucket);
      held = 0;
    }
    held += static_cast<double>(tree.buckets[bucket].size);
  }
}

template <typename Number>
auto BucketElimination<Number>::zeros(std::size_t size) -> Numbers {
  Numbers numbers;
  if (size >= tuning::least_reused && !spare_.empty()) {
    const auto fitting = std::ranges::find_if(spare_, [&](const Numbers& spare) {
      return size <= spare.capacity() && spare.capacity() <= 2 * size;
    });
    if (fitting != spare_.end()) {
      numbers = std::move(*fitting);
      spare_.erase(fitting);
    }
    for (std::size_t freed = numbers.capacity(); freed < size && !spare_.empty();) {
      freed += spare_.front().capacity();
      spare_.erase(spare_.begin());
    }
  }
  numbers.assign(size, {});
  return numbers;
}

template <typename Number>
void BucketElimination<Number>::release(Numbers& numbers) {
  Numbers taken = std::exchange(numbers, Numbers());
  if (taken.capacity() >= tuning::least_reused) {
    spare_.push_back(std::move(taken));
  }
}

template <typename Number>
void BucketElimination<Number>::report(const Bucket& bucket) {
  work_done_ += static_cast<double>(bucket.size * model_.domains[bucket.variable] *
                                    (1 + bucket.children.size()));
  Stage::reach(work_done_ / ((1 + tuning::passes_back) * tree_.work));
}

template <typename Number>
void BucketElimination<Number>::send(std::uint32_t bucket) {
  const Bucket& shape = tree_.buckets[bucket];
  BucketProduct<Number> product(model_, shape);
  for (const std::uint32_t table : shape.tables) {
    product.add(model_.tables[table].scope, tables_[table].data(), nullptr);
  }
  for (const std::uint32_t child : shape.children) {
    product.add(tree_.buckets[child].scope, messages_[child].data(), nullptr);
    product.scale(Number(1) / peaks_[child]);
  }
  messages_[bucket] = zeros(shape.size);
  peaks_[bucket] = product.eliminate(weights_[shape.variable], goal_, messages_[bucket]);
  report(shape);
}

template <typename Number>
double BucketElimination<Number>::collect(bool will_return) {
  double logarithm = model_.log_constant;
  for (std::uint32_t bucket = 0; bucket < tree_.buckets.size() && logarithm > -HUGE_VAL; ++bucket) {
    send(bucket);
    logarithm += peaks_[bucket].log();
    const auto next = std::ranges::upper_bound(segments_, bucket);
    for (const std::uint32_t child : tree_.buckets[bucket].children) {
      if (!will_return || (next != segments_.end() && child >= *(next - 1))) {
        release(messages_[child]);
      }
    }
  }
  return logarithm;
}

template <typename Number>
void BucketElimination<Number>::descend(const std::function<void(std::uint32_t)>& visit) {
  std::uint32_t end = size_of(tree_.buckets);
  for (std::size_t segment = segments_.size(); segment-- > 0; end = segments_[segment]) {
    for (std::uint32_t bucket = segments_[segment]; bucket < end; ++bucket) {
      for (const std::uint32_t child : tree_.buckets[bucket].children) {
        // Its own children came earlier in this loop.
        if (messages_[child].empty()) {
          send(child);
        }
      }
    }
    for (std::uint32_t bucket = end; bucket-- > segments_[segment];) {
      visit(bucket);
      report(tree_.buckets[bucket]);
      report(tree_.buckets[bucket]);
      for (const std::uint32_t child : tree_.buckets[bucket].children) {
        release(messages_[child]);
      }
    }
  }
}

template <typename Number>
auto BucketElimination<Number>::differentiate(std::uint32_t first_table) -> Derivatives {
  Derivatives result{std::vector<Numbers>(weights_.size()),
                     std::vector<Numbers>(tables_.size() - first_table)};
  std::vector<Numbers> by_message(messages_.size());
  descend([&](std::uint32_t bucket) {
    const Bucket& shape = tree_.buckets[bucket];
    if (shape.scope.empty()) {
      by_message[bucket] = {Number(1) / peaks_[bucket]};
    }
    BucketProduct<Number> product(model_, shape);
    for (const std::uint32_t table : shape.tables) {
      Number* derivatives = nullptr;
      if (table >= first_table) {
        derivatives = (result.by_table[table - first_table] = zeros(tables_[table].size())).data();
      }
      product.add(model_.tables[table].scope, tables_[table].data(), derivatives);
    }
    for (const std::uint32_t child : shape.children) {
      by_message[child] = zeros(messages_[child].size());
      product.add(tree_.buckets[child].scope, messages_[child].data(), by_message[child].data());
      product.scale(Number(1) / peaks_[child]);
    }
    const Numbers& weights = weights_[shape.variable];
    Numbers& by_weight = result.by_weight[shape.variable] = Numbers(weights.size());
    product.differentiate(weights, by_message[bucket], by_weight);
    release(by_message[bucket]);
    UCDB_ASSERT(
        out_of_range() ||
        std::abs(
            std::inner_product(weights.begin(), weights.end(), by_weight.begin(), Number()).log()) <
            1e-9);
  });
  return result;
}

template <typename Number>
auto BucketElimination<Number>::decode(
    std::size_t count, const std::function<std::uint32_t(std::span<const Number>)>& choose)
    -> std::vector<Values> {
  std::vector<Values> assignments(count, Values(model_.domains.size()));
  Numbers weights;
  descend([&](std::uint32_t bucket) {
    const Bucket& shape = tree_.buckets[bucket];
    for (Values& values : assignments) {
      const auto entry = [&](const std::vector<std::uint32_t>& scope, const Numbers& table) {
        std::size_t index = 0;
        for (const std::uint32_t variable : scope) {
          index = index * model_.domains[variable] + values[variable];
        }
        return table[index];
      };
      weights = weights_[shape.variable];
      for (std::uint32_t& value = values[shape.variable]; value < weights.size(); ++value) {
        for (const std::uint32_t table : shape.tables) {
          weights[value] *= entry(model_.tables[table].scope, tables_[table]);
        }
        for (const std::uint32_t child : shape.children) {
          weights[value] *= entry(tree_.buckets[child].scope, messages_[child]) / peaks_[child];
        }
      }
      values[shape.variable] = choose(weights);
      poll();
    }
  });
  return assignments;
}

bool out_of_range() { return std::fetestexcept(FE_UNDERFLOW | FE_OVERFLOW) != 0; }

void forget_range() { std::feclearexcept(FE_UNDERFLOW | FE_OVERFLOW); }

template class BucketElimination<Unscaled>;
template class BucketElimination<Scaled>;

}  // namespace ucdb::engine::exact
