// One pass of bucket elimination under given weights, and the passes back that may follow it.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "engine/exact/bucket_tree.hpp"
#include "engine/support/scaled.hpp"

namespace ucdb::engine::exact {

// Whether a double of this thread has underflowed or overflowed since forget_range().
bool out_of_range();
void forget_range();

// `Number` is Scaled, or Unscaled, whose results hold only if they are not out_of_range().
template <typename Number>
class BucketElimination {
 public:
  using Numbers = std::vector<Number>;
  // One value for each variable of the model.
  using Values = std::vector<std::uint32_t>;

  // `weights` are by variable, then value.
  BucketElimination(const DenseModel& model, const BucketTree& tree, std::vector<Numbers> weights,
                    network::Goal goal);

  // Returns the logarithm of the total weight, or of the heaviest. One of the two below may follow
  // if that is finite and `will_return` was set.
  double collect(bool will_return);

  // The derivatives of that logarithm: by each weight, and by the tables from `first_table` on.
  struct Derivatives {
    std::vector<Numbers> by_weight;
    std::vector<Numbers> by_table;
  };
  Derivatives differentiate(std::uint32_t first_table);

  // Sets each variable in turn to what choose() makes of its values' weights given the ones before.
  std::vector<Values> decode(std::size_t count,
                             const std::function<std::uint32_t(std::span<const Number>)>& choose);

 private:
  void send(std::uint32_t bucket);
  // Calls visit(bucket) from the roots down, with its children's messages at hand.
  void descend(const std::function<void(std::uint32_t)>& visit);
  void report(const Bucket& bucket);
  Numbers zeros(std::size_t size);
  void release(Numbers& numbers);

  const DenseModel& model_;
  const BucketTree& tree_;
  std::vector<Numbers> weights_;
  network::Goal goal_;
  std::vector<Numbers> tables_;
  std::vector<Numbers> messages_;        // By bucket. Empty where not held.
  std::vector<Number> peaks_;            // By bucket: its message counts as divided by this.
  std::vector<std::uint32_t> segments_;  // The first bucket of each.
  std::vector<Numbers> spare_;
  double work_done_ = 0;
};

}  // namespace ucdb::engine::exact
