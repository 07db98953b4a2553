// The chance that a sum of many independent whole numbers lies in an interval, however small.
#pragma once

#include <complex>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/partial_sums.hpp"
#include "engine/support/scaled.hpp"

namespace ucdb::engine::estimate {

class TiltedSum {
 public:
  struct Result {
    Scaled inside;
    bool exact = true;
  };

  TiltedSum(const Summands& summands, double lowest, double highest)
      : summands_(summands), lowest_(lowest), highest_(highest) {}

  // About the least that an exact result takes, whatever the chances.
  static double least_steps(const Summands& summands);

  // Adds to `given` the chance with each term set to each of its amounts. Where `steps` do not
  // cover every frequency, it takes the lowest, which smooths the distribution.
  Result solve(std::span<const Scaled> chances, std::span<Scaled> given, double steps);

  // After solve(): the tilt, and each term's chances under it.
  [[nodiscard]] double theta() const { return theta_; }
  [[nodiscard]] std::span<const double> tilted() const { return tilted_; }
  // What a term's tilted chances were divided by.
  [[nodiscard]] double log_scale(std::uint32_t term) const { return log_scales_[term]; }

 private:
  using Complex = std::complex<double>;

  // Of the tilted sum.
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
  Moments moments_;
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
