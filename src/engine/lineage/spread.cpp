#include "engine/lineage/spread.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "engine/support/algorithms.hpp"

namespace ucdb::engine::lineage {
namespace {

// A level that the mass misses by less than this is reached.
constexpr double rounding_of_mass = 1e-12;
// Merging takes 1 / (12 * 16 * 16) of the variance at each level of the tree.
constexpr double bins_per_deviation = 16;
constexpr int bins_each_side = 256;
constexpr std::size_t most_values_unmerged = 64;
constexpr double negligible_share = 1e-10;

struct Moments {
  long double mass = 0;
  long double mean = 0;
  long double variance = 0;

  void mix_in(const Moments& other) {
    if (other.mass <= 0) {
      return;
    }
    const long double share = other.mass / (mass + other.mass);
    const long double own = mass / (mass + other.mass);
    const long double distance = other.mean - mean;
    variance = own * variance + share * other.variance + own * share * distance * distance;
    mean += share * distance;
    mass += other.mass;
  }
};

// Of some parts' sum. In the mass `empty`, none of them contributes.
struct PartialSum {
  long double empty = 0;
  Moments moments;
  std::vector<WeightedValue> values;
};

PartialSum sum_of_one(const Distribution& part, bool with_values) {
  PartialSum sum;
  for (std::size_t index = 0; index < part.size(); ++index) {
    const auto value = static_cast<long double>(part.state(index)[0]);
    if (part.state(index)[1] == 0) {
      sum.empty += part.probability(index);
      continue;
    }
    sum.moments.mix_in({part.probability(index), value, 0});
    if (with_values) {
      sum.values.push_back({static_cast<double>(value), part.probability(index)});
    }
  }
  return sum;
}

// The values of the sum of two, which has these moments.
std::vector<WeightedValue> values_of_sum(const PartialSum& left, const PartialSum& right,
                                         const Moments& moments) {
  const auto for_each_value = [&](auto visit) {
    for (const WeightedValue one : left.values) {
      visit(one.value, one.weight * static_cast<double>(right.empty));
      for (const WeightedValue other : right.values) {
        visit(one.value + other.value, one.weight * other.weight);
      }
    }
    for (const WeightedValue other : right.values) {
      visit(other.value, other.weight * static_cast<double>(left.empty));
    }
  };
  std::vector<WeightedValue> values;
  const auto least = static_cast<double>(negligible_share * moments.mass);
  if ((left.values.size() + 1) * (right.values.size() + 1) <= most_values_unmerged) {
    for_each_value([&](double value, double weight) {
      if (weight > least) {
        values.push_back({value, weight});
      }
    });
    return values;
  }
  const auto mean = static_cast<double>(moments.mean);
  const double scale = moments.variance > 0
                           ? bins_per_deviation / static_cast<double>(std::sqrt(moments.variance))
                           : 0;
  // Each holds its weight, and its weighted distance from the mean.
  std::array<WeightedValue, std::size_t{2} * bins_each_side> near{};
  std::map<double, WeightedValue> far;
  for_each_value([&](double value, double weight) {
    const double place = (value - mean) * scale + bins_each_side;
    WeightedValue& bin = place >= 0 && place < near.size() ? near[static_cast<unsigned>(place)]
                                                           : far[std::floor(place)];
    bin = {bin.value + (value - mean) * weight, bin.weight + weight};
  });
  const auto keep = [&](WeightedValue bin) {
    if (bin.weight > least) {
      values.push_back({mean + bin.value / bin.weight, bin.weight});
    }
  };
  std::ranges::for_each(near, keep);
  std::ranges::for_each(far, [&](const auto& entry) { keep(entry.second); });
  return values;
}

PartialSum sum_of_all(std::span<const Distribution> parts, bool with_values) {
  if (parts.size() == 1) {
    return sum_of_one(parts.front(), with_values);
  }
  poll();
  const PartialSum left = sum_of_all(parts.first(parts.size() / 2), with_values);
  const PartialSum right = sum_of_all(parts.subspan(parts.size() / 2), with_values);
  const Moments& one = left.moments;
  const Moments& other = right.moments;
  PartialSum sum{left.empty * right.empty};
  sum.moments.mix_in({one.mass * other.mass, one.mean + other.mean, one.variance + other.variance});
  sum.moments.mix_in({one.mass * right.empty, one.mean, one.variance});
  sum.moments.mix_in({other.mass * left.empty, other.mean, other.variance});
  if (with_values) {
    sum.values = values_of_sum(left, right, sum.moments);
  }
  return sum;
}

Spread spread_with(const Moments& moments, std::vector<WeightedValue>& values) {
  Spread spread{static_cast<double>(moments.mass), static_cast<double>(moments.mean), 0,
                static_cast<double>(std::sqrt(moments.variance))};
  spread.quantiles.fill(spread.mean);
  sort_by(values, &WeightedValue::value);
  long double total = 0;
  for (const WeightedValue one : values) {
    total += one.weight;
  }
  long double below = 0;
  std::size_t level = 0;
  for (const WeightedValue one : values) {
    below += one.weight;
    while (level < spread_levels.size() &&
           below >= (spread_levels.at(level) - rounding_of_mass) * total) {
      spread.quantiles.at(level++) = one.value;
    }
  }
  return spread;
}

}  // namespace

Spread spread_of_values(std::vector<WeightedValue> values) {
  Moments moments;
  for (const WeightedValue one : values) {
    moments.mix_in({one.weight, one.value, 0});
  }
  return spread_with(moments, values);
}

Spread spread_of_parts(std::span<const Distribution> parts, double at_least, double steps) {
  const std::optional<Distribution> exact =
      convolve(parts, {Operation::sum, Operation::maximum}, steps, true);
  PartialSum sum = sum_of_all(parts, !exact);
  if (exact) {
    sum.values = sum_of_one(*exact, true).values;
  }
  if (const long double zeros = std::min(at_least - sum.moments.mass, sum.empty);
      zeros > rounding_of_mass * at_least) {
    sum.moments.mix_in({zeros, 0, 0});
    sum.values.push_back({0, static_cast<double>(zeros)});
  }
  return spread_with(sum.moments, sum.values);
}

}  // namespace ucdb::engine::lineage
