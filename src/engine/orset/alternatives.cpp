// Validation and canonical form.
#include "engine/orset/alternatives.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>

#include "engine/support/interrupt.hpp"

namespace ucdb::engine::orset {
namespace {

constexpr double infinite_score = std::numeric_limits<double>::infinity();

[[noreturn]] void refuse(std::size_t item, const std::string& cause, std::string hint = {}) {
  throw InvalidAlternatives(sqlstate::invalid_parameter_value, item, cause, std::move(hint));
}

// Compensated, so that ten tenths make 1.
template <typename Iterator>
double sum_probabilities(Iterator first, Iterator last) {
  double sum = 0;
  double lost = 0;
  for (; first != last; ++first) {
    const double next = sum + first->probability;
    lost += (std::max(sum, first->probability) - next) + std::min(sum, first->probability);
    sum = next;
  }
  return std::isinf(sum) ? sum : sum + lost;
}

// The item at which the running total passes the limit, or else the last.
std::size_t first_over_limit(const Alternatives& items) {
  double total = 0;
  for (std::size_t i = 0; i < items.size(); ++i) {
    total += items[i].probability;
    if (total > max_total) {
      return i;
    }
  }
  return items.size() - 1;
}

// What is possible stays possible, however small its share.
void divide(Alternatives& items, double divisor) {
  for (Alternative& item : items) {
    item.probability = std::max(item.probability / divisor, std::numeric_limits<double>::min());
  }
}

}  // namespace

ValueOrder order_of(Kind kind) {
  return [kind](std::string_view a, std::string_view b) { return compare_values(kind, a, b); };
}

void check_weight(double weight, Weights weights, std::size_t item) {
  if (!std::isfinite(weight) || weight < 0) {
    const bool is_score = weights == Weights::scores;
    refuse(
        item,
        (is_score ? "score " : "probability ") + format_number(weight) +
            (std::isfinite(weight) ? " is negative" : " is not finite"),
        is_score && weight < 0 ? "For logarithms, use ucdb_orset_log or ucdb_orset_log_agg." : "");
  }
}

void check_log_score(double log_score, std::size_t item) {
  if (std::isnan(log_score) || log_score == infinite_score) {
    refuse(item, "log score " + format_number(log_score) + " is not finite");
  }
}

double score_from_log(double log_score, double origin) {
  return log_score == -infinite_score
             ? 0
             : std::max(std::exp(log_score - origin), std::numeric_limits<double>::min());
}

void exponentiate(Alternatives& items) {
  double highest = -infinite_score;
  for (std::size_t i = 0; i < items.size(); ++i) {
    check_log_score(items[i].probability, i);
    highest = std::max(highest, items[i].probability);
  }
  for (Alternative& item : items) {
    item.probability = score_from_log(item.probability, highest);
  }
}

void refuse_too_many(std::size_t item) {
  throw InvalidAlternatives(sqlstate::program_limit_exceeded, item,
                            "more than " + std::to_string(max_alternatives) + " alternatives");
}

void drop_zeros(Alternatives& items) {
  std::erase_if(items, [](const Alternative& item) { return item.probability == 0; });
}

void merge_equal_values(Alternatives& items, const ValueOrder& order) {
  const auto before = [&](const Alternative& a, const Alternative& b) {
    poll();
    return !a.is_null && (b.is_null || order(a.value, b.value) < 0);
  };
  const auto out_of_order = [&](const Alternative& a, const Alternative& b) {
    return !before(a, b);
  };
  if (std::adjacent_find(items.begin(), items.end(), out_of_order) == items.end()) {
    return;
  }
  std::stable_sort(items.begin(), items.end(), before);
  auto merged = items.begin();
  for (auto first = items.begin(); first != items.end(); ++merged) {
    const auto last = std::find_if(first + 1, items.end(),
                                   [&](const Alternative& item) { return before(*first, item); });
    *merged = {first->value, first->is_null, sum_probabilities(first, last)};
    first = last;
  }
  items.erase(merged, items.end());
}

Alternatives canonical(Alternatives items, Weights weights, const ValueOrder& order) {
  if (items.empty()) {
    throw Error(sqlstate::invalid_parameter_value, "invalid or-set: the set is empty", {},
                "An or-set needs at least one alternative. Use NULL for a missing value.");
  }
  for (std::size_t i = 0; i < items.size(); ++i) {
    check_weight(items[i].probability, weights, i);
  }
  const std::size_t last = items.size() - 1;
  const std::size_t over_limit = first_over_limit(items);
  drop_zeros(items);
  if (items.empty()) {
    refuse(last, "the set is empty, since no alternative is above 0");
  }
  if (weights == Weights::scores && total_probability(items) > 1e300) {
    divide(items, 0x1p100);
  }
  merge_equal_values(items, order);
  if (items.size() > max_alternatives) {
    refuse_too_many(last);
  }
  // Summed in canonical order, so that whatever was accepted once reads back.
  const double total = total_probability(items);
  if (weights == Weights::scores) {
    divide(items, total);
  } else if (total > max_total) {
    const double shown = total < 1e6 ? std::round(total * 1e9) / 1e9 : total;
    refuse(over_limit, "the probabilities sum to " + format_number(shown) + ", above 1.01",
           "Use ucdb_orset(vals, scores) to rescale raw scores.");
  }
  return items;
}

void rank(Alternatives& items) {
  const auto likelier = [](const Alternative& a, const Alternative& b) {
    return a.probability > b.probability;
  };
  if (!std::is_sorted(items.begin(), items.end(), likelier)) {
    std::stable_sort(items.begin(), items.end(), likelier);
  }
}

double total_probability(const Alternatives& items) {
  return sum_probabilities(items.begin(), items.end());
}

std::string format_number(double number) {
  std::array<char, 32> digits{};
  const auto end = std::to_chars(digits.begin(), digits.end(), number, std::chars_format::general);
  return {digits.data(), end.ptr};
}

}  // namespace ucdb::engine::orset
