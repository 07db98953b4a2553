// Summaries and copies of one or-set.
#include "engine/orset/measures.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ucdb::engine::orset {
namespace {

// A double holds this many decimal places of a probability.
constexpr int max_digits = 15;
// Less than this is missing only through binary rounding.
constexpr double negligible = 1e-12;

}  // namespace

const Alternative& most_probable(const Alternatives& items) {
  return *std::max_element(items.begin(), items.end(), [](const auto& a, const auto& b) {
    return a.probability < b.probability;
  });
}

double entropy(const Alternatives& items) {
  const double total = total_probability(items);
  double bits = 0;
  for (const Alternative& item : items) {
    const double share = item.probability / total;
    bits -= share * std::log2(share);
  }
  return bits;
}

std::optional<double> mean(const Alternatives& items,
                           const std::function<double(std::string_view)>& number_of) {
  Alternatives present = items;
  std::erase_if(present, [](const Alternative& item) { return item.is_null; });
  if (present.empty()) {
    return std::nullopt;
  }
  const double total = total_probability(present);
  double sum = 0;
  for (const Alternative& item : present) {
    sum += item.probability / total * number_of(item.value);
  }
  return sum;
}

Alternatives completed(Alternatives items) {
  if (1 - total_probability(items) < negligible) {
    return items;
  }
  if (items.back().is_null) {
    items.pop_back();
  }
  if (items.size() == max_alternatives) {
    refuse_too_many(items.size());
  }
  // Rounded, so that 0.7 is completed by 0.3 and not by 0.30000000000000004.
  const double scale = std::pow(10.0, max_digits);
  items.push_back({{}, true, std::round((1 - total_probability(items)) * scale) / scale});
  return items;
}

Alternatives rounded(const Alternatives& items, int digits) {
  if (digits < 0) {
    throw Error(sqlstate::invalid_parameter_value, "digits must not be negative");
  }
  if (digits > max_digits) {
    return items;
  }
  const double scale = std::pow(10.0, digits);
  std::vector<double> units;
  for (const Alternative& item : items) {
    // The nudge takes 0.285, which is stored a little low, up as its decimal digits say.
    units.push_back(std::round(std::nextafter(item.probability * scale, scale * 2)));
  }
  const double excess = std::accumulate(units.begin(), units.end(), 0.0) - std::floor(1.01 * scale);
  if (excess > 0) {
    std::vector<std::size_t> order(items.size());
    std::iota(order.rbegin(), order.rend(), 0);
    const auto gain = [&](std::size_t i) { return units[i] - items[i].probability * scale; };
    std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return gain(a) > gain(b); });
    for (std::size_t i = 0; i < order.size() && static_cast<double>(i) < excess; ++i) {
      units[order[i]] = std::max(units[order[i]] - 1, 0.0);
    }
  }
  Alternatives result = items;
  for (std::size_t i = 0; i < items.size(); ++i) {
    result[i].probability = units[i] / scale;
  }
  drop_zeros(result);
  return result.empty() || total_probability(result) > max_total ? items : result;
}

}  // namespace ucdb::engine::orset
