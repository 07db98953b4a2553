// The summaries of aggregates. They need no list of a sum's values.
#include <algorithm>
#include <array>

#include "engine/lineage/circuit_chances.hpp"

namespace ucdb::engine::lineage {

// Expectation is linear, however the terms depend on each other.
std::optional<long double> CircuitChances::exact_mean(const Items& items) {
  long double mean = 0;
  for (const Item& item : items) {
    Terms alone;
    alone.add({item.literals.data(), item.literals.size()});
    const Chance chance = of_some(alone);
    if (chance.error != 0) {
      return std::nullopt;
    }
    mean += static_cast<long double>(item.amounts[0]) * chance.probability;
  }
  return mean;
}

Spread CircuitChances::spread_of_sum(const Terms& terms, const Terms* at_least) {
  const Operations& operations = terms.operations();
  Items items;
  add_items(terms, 0, items);
  FoldState base;
  const std::vector<Cluster> clusters = solver_.clusters_of(std::move(items), operations, base);
  std::vector<Distribution> parts(1, Distribution(operations.size()));
  parts.reserve(clusters.size() + 1);
  parts.front().add(base, 1);
  Items hard;
  for (const Cluster& cluster : clusters) {
    posteriors_.trim();
    if (std::optional<Distribution> part = solver_.of_cluster(cluster, operations)) {
      parts.push_back(*std::move(part));
    } else {
      hard.insert(hard.end(), cluster.items.begin(), cluster.items.end());
    }
  }
  // The total over all worlds, with 0 where there is no sum.
  long double total = 0;
  for (const Distribution& part : parts) {
    for (std::size_t index = 0; index < part.size(); ++index) {
      total += static_cast<long double>(part.state(index)[0]) * part.probability(index);
    }
  }
  if (!hard.empty()) {
    parts.push_back(sampled_distribution(hard, operations));
  }
  const Chance counted = at_least != nullptr ? of_some(*at_least) : Chance{};
  Spread spread = spread_of_parts(parts, counted.probability, hard.empty() ? solver_.steps() : 0);
  if ((hard.empty() && counted.error == 0) || spread.mass == 0) {
    return spread;
  }
  Terms present;
  for (std::size_t term = 0; at_least == nullptr && term < terms.size(); ++term) {
    present.add(terms.event(term));
  }
  Chance mass = counted;
  if (at_least == nullptr) {
    mass = base[1] != 0 ? Chance{1} : of_some(present);
  }
  const std::optional<long double> rest = mass.error == 0 ? exact_mean(hard) : std::nullopt;
  if (rest) {
    spread.mean = static_cast<double>((total + *rest) / mass.probability);
  } else {
    spread.error = draws_->error_of_mean(spread);
  }
  return spread;
}

Spread CircuitChances::spread_of_count(const Terms& terms, const Terms& exists) {
  Terms sums({Operation::sum, Operation::maximum});
  sums.add({}, std::array{terms.base()[0], std::min<Amount>(terms.base()[0], 1)});
  for (std::size_t term = 0; term < terms.size(); ++term) {
    sums.add(terms.event(term), std::array<Amount, 2>{1, 1});
  }
  return spread_of_sum(sums, &exists);
}

Spread CircuitChances::spread_of_maximum(const Terms& terms,
                                         const std::function<double(Amount)>& value_of) {
  posteriors_.trim();
  std::optional<Distribution> ranks = solver_.of_terms(terms);
  const bool is_exact = ranks.has_value();
  if (!is_exact) {
    Items items;
    add_items(terms, 0, items);
    ranks = sampled_distribution(items, terms.operations());
  }
  std::vector<WeightedValue> values;
  for (std::size_t index = 0; index < ranks->size(); ++index) {
    if (const Amount rank = ranks->state(index)[0]; rank != 0) {
      values.push_back({value_of(rank), ranks->probability(index)});
    }
  }
  Spread spread = spread_of_values(std::move(values));
  if (!is_exact) {
    spread.error = draws_->error_of_mean(spread);
  }
  return spread;
}

}  // namespace ucdb::engine::lineage
