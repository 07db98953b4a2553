// An or-set as a list, and the one validating constructor behind every way of making one.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/orset/value.hpp"
#include "engine/support/error.hpp"

namespace ucdb::engine::orset {

inline constexpr std::size_t max_alternatives = 100000;
// Rounded figures may add up to a little over 1. The last digit allows for binary rounding.
inline constexpr double max_total = 1.01 + 1e-9;

struct Alternative {
  std::string_view value;  // Points into storage that the caller keeps.
  bool is_null = false;
  double probability = 0;
};
using Alternatives = std::vector<Alternative>;

using ValueOrder = std::function<int(std::string_view, std::string_view)>;
ValueOrder order_of(Kind kind);

// A list that is no or-set, and which of its items shows that.
class InvalidAlternatives : public Error {
 public:
  InvalidAlternatives(const char* code, std::size_t item, std::string cause, std::string hint = {})
      : Error(code, "invalid or-set: " + cause, "At alternative " + std::to_string(item + 1) + ".",
              std::move(hint)),
        item_(item),
        cause_(std::move(cause)) {}

  [[nodiscard]] std::size_t item() const { return item_; }
  [[nodiscard]] const std::string& cause() const { return cause_; }

 private:
  std::size_t item_;
  std::string cause_;
};

enum class Weights {
  probabilities,  // Kept as given.
  scores,         // Rescaled to sum to 1.
};

// Validates the items and puts them in canonical form: zeros left out, equal values added up,
// in value order with NULL last. Throws InvalidAlternatives.
Alternatives canonical(Alternatives items, Weights weights, const ValueOrder& order);

// The parts of `canonical`, for lists that grow in steps or are in order already.
void check_weight(double weight, Weights weights, std::size_t item);
void merge_equal_values(Alternatives& items, const ValueOrder& order);
void drop_zeros(Alternatives& items);
[[noreturn]] void refuse_too_many(std::size_t item);

// A log score is finite, or minus infinity for what is impossible.
void check_log_score(double log_score, std::size_t item);
// The score relative to that of `origin`. What is possible stays possible.
double score_from_log(double log_score, double origin);
// Turns log scores into scores, of which the highest is 1.
void exponentiate(Alternatives& items);

// Turns value order into the order of output: most probable first, ties by value.
void rank(Alternatives& items);

double total_probability(const Alternatives& items);

// The shortest digits that read back as the same number.
std::string format_number(double number);

}  // namespace ucdb::engine::orset
