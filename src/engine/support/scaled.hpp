// A non-negative number with a double's precision and no limit on its exponent. Rescaling is rare
// and by powers of two, so it costs little and rounds nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>

namespace ucdb::engine {

class Scaled {
 public:
  Scaled() = default;
  Scaled(double value) : mantissa_(value), exponent_(0) { normalize(); }

  static Scaled exp(double logarithm) {
    if (!(logarithm > -1e17)) {
      return {};
    }
    const double steps = std::round(logarithm / log_step);
    Scaled result(std::exp(logarithm - steps * log_step));
    result.exponent_ += static_cast<std::int64_t>(steps);
    return result;
  }

  // Stands in for 0 where a product must stay divisible: below any product of real probabilities.
  static Scaled infinitesimal() {
    Scaled result(1);
    result.exponent_ = infinitesimal_exponent;
    return result;
  }

  [[nodiscard]] bool is_zero() const { return mantissa_ == 0; }
  [[nodiscard]] bool is_real() const { return exponent_ > infinitesimal_exponent / 2; }
  [[nodiscard]] Scaled or_infinitesimal() const { return is_real() ? *this : infinitesimal(); }

  [[nodiscard]] double log() const {
    return is_real() ? std::log(mantissa_) + static_cast<double>(exponent_) * log_step : -HUGE_VAL;
  }
  [[nodiscard]] double value() const { return exponent_ == 0 ? mantissa_ : shifted(exponent_); }

  Scaled& operator*=(const Scaled& other) {
    mantissa_ *= other.mantissa_;
    exponent_ += other.exponent_;
    normalize();
    return *this;
  }

  Scaled& operator/=(const Scaled& other) {
    mantissa_ /= other.mantissa_;
    exponent_ -= other.exponent_;
    normalize();
    return *this;
  }

  Scaled& operator+=(const Scaled& other) {
    if (exponent_ == other.exponent_) {
      mantissa_ += other.mantissa_;
    } else if (exponent_ > other.exponent_) {
      mantissa_ += other.shifted(other.exponent_ - exponent_);
    } else {
      mantissa_ = other.mantissa_ + shifted(exponent_ - other.exponent_);
      exponent_ = other.exponent_;
    }
    return *this;
  }

  friend Scaled operator*(Scaled left, const Scaled& right) { return left *= right; }
  friend Scaled operator/(Scaled left, const Scaled& right) { return left /= right; }
  friend Scaled operator+(Scaled left, const Scaled& right) { return left += right; }

  friend bool operator<(const Scaled& left, const Scaled& right) {
    if (left.exponent_ == right.exponent_) {
      return left.mantissa_ < right.mantissa_;
    }
    return left.exponent_ < right.exponent_
               ? left.shifted(left.exponent_ - right.exponent_) < right.mantissa_
               : left.mantissa_ < right.shifted(right.exponent_ - left.exponent_);
  }

 private:
  static constexpr int step_bits = 256;
  static constexpr double step = 0x1p256;
  static constexpr double log_step = step_bits * std::numbers::ln2;
  static constexpr std::int64_t zero_exponent = -(std::int64_t{1} << 61);
  static constexpr std::int64_t infinitesimal_exponent = -(std::int64_t{1} << 34);

  [[nodiscard]] double shifted(std::int64_t steps) const {
    return steps < -6 ? 0
                      : std::ldexp(mantissa_,
                                   step_bits * static_cast<int>(std::min<std::int64_t>(steps, 6)));
  }

  void normalize() {
    if (mantissa_ >= 1 / step && mantissa_ < step) [[likely]] {
      return;
    }
    if (!(mantissa_ > 0)) {
      *this = {};
      return;
    }
    for (; mantissa_ < 1 / step; --exponent_) {
      mantissa_ *= step;
    }
    for (; mantissa_ >= step && mantissa_ < HUGE_VAL; ++exponent_) {
      mantissa_ /= step;
    }
  }

  double mantissa_ = 0;
  std::int64_t exponent_ = zero_exponent;
};

// A double under the same names, for sums of products that are known to stay within its range.
class Unscaled {
 public:
  Unscaled() = default;
  Unscaled(double value) : value_(value) {}

  [[nodiscard]] bool is_zero() const { return value_ == 0; }
  [[nodiscard]] bool is_real() const { return value_ > 0; }
  [[nodiscard]] double log() const { return std::log(value_); }
  [[nodiscard]] double value() const { return value_; }

  Unscaled& operator*=(Unscaled other) { return *this = *this * other; }
  Unscaled& operator+=(Unscaled other) { return *this = *this + other; }
  friend Unscaled operator*(Unscaled left, Unscaled right) { return left.value_ * right.value_; }
  friend Unscaled operator/(Unscaled left, Unscaled right) { return left.value_ / right.value_; }
  friend Unscaled operator+(Unscaled left, Unscaled right) { return left.value_ + right.value_; }
  friend bool operator<(Unscaled left, Unscaled right) { return left.value_ < right.value_; }

 private:
  double value_ = 0;
};

}  // namespace ucdb::engine
