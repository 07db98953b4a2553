// Bennett's acceptance ratio ("Efficient estimation of free energy differences from Monte Carlo
// data", 1976) between a particle filter and its conditional form, as in Cusumano-Towner and
// Mansinghka ("AIDE: an algorithm for measuring the accuracy of probabilistic inference
// algorithms", 2017).
//
// A run that must keep a world from the posterior is a plain run, drawn in proportion to the mass
// that it finds. If the filter misses nothing, both kinds find the same. If it starves a mode, that
// mode's share of the given worlds makes their runs find far more, and the result rises by as much.
//
// Invariant: the error is no less than the share of the mass that one given world stands for.
#include "engine/estimate/bridge.hpp"

#include <algorithm>
#include <numeric>

#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// With fewer runs of one kind that could be of the other, their spread says nothing of the error.
constexpr double fewest_overlapping = 4;

struct Average {
  double mean = 0;
  double variance = 0;  // Of that mean.
};

template <typename Map>
Average average(std::span<const double> numbers, std::span<const double> shares, const Map& map) {
  Average result;
  for (std::size_t at = 0; at < numbers.size(); ++at) {
    result.mean += shares[at] * map(numbers[at]);
  }
  for (std::size_t at = 0; at < numbers.size(); ++at) {
    result.variance += std::pow(shares[at] * (map(numbers[at]) - result.mean), 2);
  }
  return result;
}

}  // namespace

Mass bridge(std::span<const double> plain, std::span<const double> conditional,
            std::span<const double> shares) {
  const std::vector<double> even(plain.size(), 1 / static_cast<double>(plain.size()));
  const double unseen = std::inner_product(shares.begin(), shares.end(), shares.begin(), 0.0);
  double low = std::ranges::max(plain) - 100;
  double high = low + 200;
  if (!std::isfinite(low)) {
    return {};
  }
  Average ups;
  Average downs;
  for (int round = 0; round < 50; ++round) {
    const double middle = (low + high) / 2;
    ups = average(plain, even, [&](double own) { return 1 / (1 + std::exp(middle - own)); });
    downs =
        average(conditional, shares, [&](double own) { return 1 / (1 + std::exp(own - middle)); });
    (ups.mean > downs.mean ? low : high) = middle;
  }
  if (ups.mean < fewest_overlapping * unseen / 2) {
    return {};
  }
  const double error = tuning::caution * std::sqrt(ups.variance + downs.variance) / ups.mean;
  return {low, std::max(error, unseen)};
}

}  // namespace ucdb::engine::estimate
