// Distributions over the states of a fold, and their convolution.
//
// A state has one number for each slot. A slot adds its contributions or keeps the largest, and 0
// leaves it as it is. Aggregates as monoids follow Fink, Han and Olteanu (2012).
//
// Invariant: a state is listed just if it is possible. Nothing is subtracted, and a probability
// that underflows stays above 0.
#pragma once

#include <boost/container/small_vector.hpp>
#include <optional>
#include <span>
#include <vector>

#include "engine/model/rule.hpp"

namespace ucdb::engine::lineage {

enum class Operation : std::uint8_t { sum, maximum };
using Operations = boost::container::small_vector<Operation, 8>;

// Boost's iterators do not say that they are contiguous.
// NOLINTNEXTLINE(bugprone-exception-escape): moving a small vector never allocates.
struct FoldState : boost::container::small_vector<Amount, 4> {
  FoldState() = default;
  explicit FoldState(std::size_t slots) { resize(slots); }
  operator std::span<const Amount>() const { return {data(), size()}; }
};

inline void fold_in(Operation operation, Amount& result, Amount amount) {
  result = operation == Operation::sum ? result + amount : std::max(result, amount);
}

// NOLINTNEXTLINE(bugprone-exception-escape): moving a small vector never allocates.
class Distribution {
 public:
  explicit Distribution(std::size_t width = 1) : width_(width) {}

  [[nodiscard]] std::size_t size() const { return probabilities_.size(); }
  [[nodiscard]] std::span<const Amount> state(std::size_t index) const {
    return {states_.data() + index * width_, width_};
  }
  [[nodiscard]] double probability(std::size_t index) const { return probabilities_[index]; }

  void add(std::span<const Amount> state, double probability);
  // Sorts the states, and adds up those that are equal.
  void tidy();
  // In a tidy one. size() if the state is not there.
  [[nodiscard]] std::size_t find(std::span<const Amount> state) const;

 private:
  std::size_t width_;
  boost::container::small_vector<Amount, 4> states_;
  boost::container::small_vector<double, 4> probabilities_;
};

// The fold of independent parts, of which there must be some. Nothing past this many steps.
// With `trims_tails`, a sum may lose values at either end that are too rare to move a quantile.
std::optional<Distribution> convolve(std::span<const Distribution> parts,
                                     const Operations& operations, double steps,
                                     bool trims_tails = false);

Amount common_divisor(Amount left, Amount right);

}  // namespace ucdb::engine::lineage
