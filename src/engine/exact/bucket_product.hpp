// The inner loops of bucket elimination: one bucket's product, summed out or differentiated.
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <span>
#include <vector>

#include "engine/exact/bucket_tree.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::exact {

// A bucket's factors, lined up with its message. The message's last variables make a block, and the
// others count the blocks.
template <typename Number>
class BucketProduct {
 public:
  using Numbers = std::vector<Number>;

  BucketProduct(const DenseModel& model, const Bucket& bucket)
      : model_(model), bucket_(bucket), outer_(bucket.scope.size()) {
    while (outer_ > 0 && (block_ == 1 || block_ * domain_at(outer_ - 1) <= tuning::block_entries)) {
      block_ *= domain_at(--outer_);
    }
    digits_.resize(outer_);
    steady_.assign(block_ * model.domains[bucket.variable], 1);
    run_.resize(block_);
  }

  void scale(const Number& factor) { scale_ *= factor; }

  // `derivatives` may be null.
  void add(std::span<const std::uint32_t> scope, const Number* values, Number* derivatives) {
    Operand operand{values, derivatives};
    operand.strides.resize(bucket_.scope.size());
    std::size_t stride = 1;
    for (std::size_t at = scope.size(); at-- > 0; stride *= model_.domains[scope[at]]) {
      const auto place = std::ranges::find(bucket_.scope, scope[at]) - bucket_.scope.begin();
      (scope[at] == bucket_.variable ? operand.own_stride : operand.strides[place]) = stride;
    }
    operand.offsets.reserve(block_);
    operand.offsets.push_back(0);
    for (std::size_t place = bucket_.scope.size(); place-- > outer_;) {
      const std::size_t before = operand.offsets.size();
      for (std::size_t at = before; at < before * domain_at(place); ++at) {
        operand.offsets.push_back(operand.offsets[at - before] + operand.strides[place]);
      }
    }
    operand.strides.resize(outer_);
    if (derivatives != nullptr) {
      watched_.push_back(std::move(operand));
    } else if (std::ranges::count(operand.strides, 0) == std::ssize(operand.strides)) {
      for (std::size_t value = 0; value * block_ < steady_.size(); ++value) {
        multiply(operand, value, &steady_[value * block_], &steady_[value * block_]);
      }
    } else {
      (operand.offsets.back() == 0 ? flat_ : varying_).push_back(std::move(operand));
    }
  }

  // Returns the peak.
  Number eliminate(const Numbers& weights, network::Goal goal, Numbers& message) {
    Number peak;
    for (std::size_t first = 0; first < message.size(); first += block_, next_block()) {
      Number* out = &message[first];
      for (std::size_t value = 0; value < weights.size(); ++value) {
        const Number common = weights[value] * common_factor(value);
        const Number* run = common.is_zero() ? nullptr : varying_factors(value);
        if (run != nullptr && goal == network::Goal::total) {
          for (std::size_t at = 0; at < block_; ++at) {
            out[at] += common * run[at];
          }
        } else if (run != nullptr) {
          for (std::size_t at = 0; at < block_; ++at) {
            out[at] = std::max(out[at], common * run[at]);
          }
        }
      }
      for (std::size_t at = 0; at < block_; ++at) {
        if (peak < out[at]) [[unlikely]] {
          peak = out[at];
        }
      }
    }
    return peak;
  }

  // Each watched factor gets the product of all the others, without a division: a weight of 0 has
  // a derivative too.
  void differentiate(const Numbers& weights, const Numbers& above, Numbers& by_weight) {
    Numbers before(block_ * std::max<std::size_t>(watched_.size(), 1));
    Numbers after(block_);
    for (std::size_t first = 0; first < above.size(); first += block_, next_block()) {
      for (std::size_t value = 0; value < weights.size(); ++value) {
        const Number common = common_factor(value);
        const Number* run = varying_factors(value);
        for (std::size_t at = 0; at < block_; ++at) {
          before[at] = common * run[at] * above[first + at];
        }
        for (std::size_t index = 1; index < watched_.size(); ++index) {
          multiply(watched_[index - 1], value, &before[(index - 1) * block_],
                   &before[index * block_]);
        }
        if (watched_.empty()) {
          by_weight[value] += std::accumulate(before.begin(), before.end(), Number());
          continue;
        }
        by_weight[value] +=
            spread(watched_.back(), value, &before[before.size() - block_], weights[value]);
        for (std::size_t index = watched_.size() - 1; index-- > 0;) {
          if (index + 2 == watched_.size()) {
            std::ranges::fill(after, 1);
          }
          multiply(watched_[index + 1], value, after.data(), after.data());
          Number* others = &before[index * block_];
          std::transform(after.begin(), after.end(), others, others, std::multiplies<>());
          spread(watched_[index], value, others, weights[value]);
        }
      }
    }
  }

 private:
  struct Operand {
    const Number* values;
    Number* derivatives;
    std::size_t own_stride = 0;          // Of the bucket's variable.
    std::vector<std::size_t> strides;    // Of the variables that count the blocks.
    std::vector<std::uint32_t> offsets;  // Within a block.
    std::size_t base = 0;

    [[nodiscard]] std::size_t start(std::size_t value) const { return base + value * own_stride; }
  };

  [[nodiscard]] std::uint32_t domain_at(std::size_t place) const {
    return model_.domains[bucket_.scope[place]];
  }

  static void multiply(const Operand& operand, std::size_t value, const Number* in, Number* out) {
    const Number* values = operand.values + operand.start(value);
    for (const std::uint32_t offset : operand.offsets) {
      *out++ = *in++ * values[offset];
    }
  }

  // Adds to a factor's derivatives, and returns the sum of the factor times the others.
  static Number spread(const Operand& operand, std::size_t value, const Number* others,
                       Number weight) {
    const Number* values = operand.values + operand.start(value);
    Number* derivatives = operand.derivatives + operand.start(value);
    Number total;
    for (const std::uint32_t offset : operand.offsets) {
      total += *others * values[offset];
      derivatives[offset] += weight * *others++;
    }
    return total;
  }

  [[nodiscard]] Number common_factor(std::size_t value) const {
    Number common = scale_;
    for (const Operand& operand : flat_) {
      common *= operand.values[operand.start(value)];
    }
    return common;
  }

  const Number* varying_factors(std::size_t value) {
    const Number* run = &steady_[value * block_];
    for (const Operand& operand : varying_) {
      multiply(operand, value, run, run_.data());
      run = run_.data();
    }
    return run;
  }

  void next_block() {
    poll();
    for (std::size_t place = outer_; place-- > 0;) {
      const bool carries = ++digits_[place] == domain_at(place);
      for (std::vector<Operand>* operands : {&flat_, &varying_, &watched_}) {
        for (Operand& operand : *operands) {
          operand.base += operand.strides[place];
          operand.base -= carries ? operand.strides[place] * digits_[place] : 0;
        }
      }
      if (!carries) {
        return;
      }
      digits_[place] = 0;
    }
  }

  const DenseModel& model_;
  const Bucket& bucket_;
  std::size_t outer_;
  std::size_t block_ = 1;
  std::vector<std::uint32_t> digits_;
  Number scale_ = 1;
  Numbers steady_;                // The factors that are the same in every block, multiplied.
  std::vector<Operand> flat_;     // Constant within a block.
  std::vector<Operand> varying_;  // Neither.
  std::vector<Operand> watched_;  // Those whose derivatives are wanted.
  Numbers run_;
};

}  // namespace ucdb::engine::exact
