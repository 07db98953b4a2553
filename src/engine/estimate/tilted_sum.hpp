// The chance that a sum of many independent whole numbers lies in an interval, however small.
//
// Each term's distribution is tilted by exp(theta x) until the interval is a likely place for the
// total. The chance is then a short sum over the characteristic function, which is negligible at
// all but a few frequencies. What is left out is below 1e-19 of the tilted mass.
#pragma once

#include <complex>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/scaled.hpp"

namespace ucdb::engine::estimate {

// Each term takes one of a few amounts, the least of which is 0.
struct Summands {
  std::vector<Range> terms;     // In the vectors below.
  std::vector<double> amounts;  // Whole numbers.
  double widest = 0;            // Of one term.
  double total = 0;             // The largest sum.
};

class TiltedSum {
 public:
  struct Result {
    Scaled inside;
    bool exact = true;
  };

  TiltedSum(const Summands& summands, double lowest, double highest)
      : summands_(summands), lowest_(lowest), highest_(highest) {}

  // Adds to `given` the chance with each term set to each of its amounts. Where `steps` do not
  // cover every frequency, it takes the lowest, which smooths the distribution.
  Result solve(std::span<const Scaled> chances, std::span<Scaled> given, double steps);

  // After solve(): about the chance, given the sum of the terms before this one.
  [[nodiscard]] Scaled ahead(std::uint32_t term, double sum) const;

 private:
  using Complex = std::complex<double>;

  // Of the tilted terms from one on.
  struct Moments {
    double log_scale = 0;
    double mean = 0;
    double variance = 0;
  };

  bool find_tilt(std::span<const Scaled> chances);
  void tilt(double theta);
  [[nodiscard]] Complex wave(double frequency, double amount) const;
  [[nodiscard]] Complex characteristic(std::uint32_t term, double frequency) const;
  [[nodiscard]] bool is_negligible(double frequency, double& steps) const;
  [[nodiscard]] Complex window(double frequency) const;
  void set_waves(double frequency);
  bool add_frequency(double frequency);

  const Summands& summands_;
  double lowest_;
  double highest_;

  double theta_ = 0;
  std::vector<double> logs_;
  std::vector<double> tilted_;
  std::vector<double> log_scales_;  // By term.
  std::vector<Moments> moments_;
  std::vector<std::uint32_t> most_varied_;

  double period_ = 1;
  double edge_ = 0;  // The end of the interval that the tilt leans on.
  double length_ = 0;
  double inside_ = 0;
  std::vector<double> given_;
  std::vector<Complex> first_waves_;
  std::vector<Complex> waves_;  // By amount, at the last frequency.
  double last_frequency_ = 0;
  unsigned turns_ = 0;
  std::vector<Complex> factors_;
  std::vector<Complex> before_;
};

}  // namespace ucdb::engine::estimate
