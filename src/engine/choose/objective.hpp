// What every strategy measures. With R = Cr / Pc and P = Cr + Ir, the quality is
// Q = R - Ir = (1 + Pc) R - P, and both R and P are products over independent components.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <span>

#include "engine/model/solver.hpp"

namespace ucdb::engine::choose {

// Qualities closer than this are equal, and the first in order of key and value wins.
inline constexpr double tie = 1e-12;

// Keeps about twelve digits, so that numbers which differ only by rounding sort as equal.
inline double coarse(double number) {
  constexpr std::uint64_t unit = 1U << 12U;
  return std::bit_cast<double>((std::bit_cast<std::uint64_t>(number) + unit / 2) & ~(unit - 1));
}

inline double add_logs(double left, double right) {
  const double larger = std::fmax(left, right);
  return larger == log_zero ? larger
                            : larger + std::log1p(std::exp(std::fmin(left, right) - larger));
}

struct Masses {
  double log_retained = 0;  // ln R.
  double log_prior = 0;     // ln P.

  Masses& operator+=(const Masses& other) {
    log_retained += other.log_retained;
    log_prior += other.log_prior;
    return *this;
  }
  friend Masses operator+(Masses left, const Masses& right) { return left += right; }
  friend Masses operator-(const Masses& left, const Masses& right) {
    return {left.log_retained - right.log_retained, left.log_prior - right.log_prior};
  }
};

// A sub-relation of one component.
struct Pick {
  Kept kept;
  Masses masses;
};

inline Masses total_of(std::span<const Pick> picks) {
  Masses total;
  for (const Pick& pick : picks) {
    total += pick.masses;
  }
  return total;
}

// Maximise gain * R - charge * P, with ln R at or above the floor.
struct Objective {
  double gain = 1;
  double charge = 1;
  double floor = log_zero;

  static Objective quality(double log_mass, double min_retained) {
    return {1 + std::exp(std::fmin(log_mass, 0)), 1,
            min_retained > 0 ? std::log(min_retained) - tie : log_zero};
  }

  [[nodiscard]] double value(const Masses& masses) const {
    return gain * std::exp(masses.log_retained) - charge * std::exp(masses.log_prior);
  }
  [[nodiscard]] bool allows(const Masses& masses) const {
    return masses.log_retained >= floor && masses.log_retained > log_zero;
  }
  [[nodiscard]] bool prefers(const Masses& challenger, const Masses& holder) const {
    return allows(challenger) && value(challenger) > value(holder) + tie;
  }
  // The same objective for one component, while the others stand still.
  [[nodiscard]] Objective given(const Masses& others) const {
    return {gain * std::exp(others.log_retained), charge * std::exp(others.log_prior),
            floor - others.log_retained};
  }
};

}  // namespace ucdb::engine::choose
