// The shifted discrete Fourier transform (Keich, "sFFT: a faster accurate computation of the
// p-value of the entropy score", 2005). Each term's distribution is tilted by exp(theta x) until
// the interval is a likely place for the total. The chance is then a short sum over the
// characteristic function, which is negligible at all but a few frequencies.
//
// Invariant: in an exact result, what is left out is below 1e-19 of the tilted mass.
#include "engine/estimate/tilted_sum.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "engine/support/algorithms.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// The tilted sum's mass beyond the range that is looked at is below exp(-log_tail).
constexpr double log_tail = 46;
// The logarithm of the chance lent to an impossible amount, so that the tilt can reach it.
constexpr double log_trace = -60;
// A frequency's share that is below a double's rounding.
constexpr double negligible = 1e-20;
// Rounding is about 1e-16 of the tilted mass, so a smaller share of it would lose digits.
constexpr double least_exact_share = 1e-7;
constexpr double least_share = 1e-15;
// Each turn of a wave adds a rounding.
constexpr unsigned turns_between_resets = 64;
constexpr double turn = 2 * std::numbers::pi;

// To see that a frequency is negligible takes a few dozen terms.
double steps_per_frequency(std::size_t amounts) {
  return std::min(40.0, 0.2 * static_cast<double>(amounts));
}

// 1 - exp(real + i imaginary), without cancellation.
std::complex<double> one_minus_exp(double real, double imaginary) {
  const double half = std::sin(imaginary / 2);
  return {2 * half * half - std::expm1(real) * std::cos(imaginary),
          -std::exp(real) * std::sin(imaginary)};
}

// The operator would check for infinities, at several times the cost.
std::complex<double> times(std::complex<double> a, std::complex<double> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace

double TiltedSum::least_steps(const Summands& summands) {
  const double reach = std::min(summands.total / 2, log_tail * summands.widest * 2 / 3);
  return steps_per_frequency(summands.amounts.size()) * reach;
}

void TiltedSum::tilt(double theta) {
  theta_ = theta;
  moments_ = {};
  for (std::size_t index = summands_.terms.size(); index-- > 0;) {
    const Range term = summands_.terms[index];
    double top = -HUGE_VAL;
    for (std::uint32_t at = term.first; at < term.end(); ++at) {
      top = std::max(top, tilted_[at] = logs_[at] + theta * summands_.amounts[at]);
    }
    double total = 0;
    for (double& share : term.of(tilted_)) {
      total += share = std::exp(share - top);
    }
    Moments own{log_scales_[index] = top + std::log(total)};
    for (std::uint32_t at = term.first; at < term.end(); ++at) {
      own.mean += (tilted_[at] /= total) * summands_.amounts[at];
    }
    for (std::uint32_t at = term.first; at < term.end(); ++at) {
      own.variance += tilted_[at] * std::pow(summands_.amounts[at] - own.mean, 2);
    }
    moments_ = {moments_.log_scale + own.log_scale, moments_.mean + own.mean,
                moments_.variance + own.variance};
  }
  poll();
}

// False if no sum of possible amounts comes near the interval. Any tilt gives the right answer;
// a good one keeps its digits.
bool TiltedSum::find_tilt(std::span<const Scaled> chances) {
  logs_.resize(chances.size());
  tilted_.resize(chances.size());
  log_scales_.resize(summands_.terms.size());
  double least = 0;
  double most = 0;
  for (const Range& term : summands_.terms) {
    double low = HUGE_VAL;
    double high = 0;
    for (std::uint32_t at = term.first; at < term.end(); ++at) {
      logs_[at] = chances[at].log();
      low = chances[at].is_real() ? std::min(low, summands_.amounts[at]) : low;
      high = chances[at].is_real() ? std::max(high, summands_.amounts[at]) : high;
    }
    least += low;
    most += high;
  }
  const bool reachable = least <= highest_ && most >= lowest_;
  // The chance given an impossible amount is still wanted, so let the tilt reach those.
  for (double& logarithm : logs_) {
    logarithm = reachable || logarithm > -HUGE_VAL ? logarithm : log_trace;
  }
  tilt(0);
  const double target = std::clamp(moments_.mean, lowest_, highest_);
  double below = -HUGE_VAL;
  double above = HUGE_VAL;
  for (int round = 0; round < 200; ++round) {
    const double gap = target - moments_.mean;
    if (std::abs(gap) <= 0.1 + 0.05 * std::sqrt(moments_.variance)) {
      break;
    }
    (gap > 0 ? below : above) = theta_;
    const double reach = std::max(std::abs(theta_), 1 / summands_.widest);
    const double next = theta_ + std::clamp(gap / moments_.variance, -reach, reach);
    tilt(next > below && next < above ? next : (below + above) / 2);
  }
  return reachable;
}

TiltedSum::Complex TiltedSum::wave(double frequency, double amount) const {
  const double phase = frequency * amount;
  return amount == 0
             ? 1
             : std::polar(1.0, turn * (phase - period_ * std::round(phase / period_)) / period_);
}

TiltedSum::Complex TiltedSum::characteristic(std::uint32_t term, double frequency) const {
  Complex total;
  for (std::uint32_t at = summands_.terms[term].first; at < summands_.terms[term].end(); ++at) {
    total += tilted_[at] > 0 ? tilted_[at] * wave(frequency, summands_.amounts[at]) : 0;
  }
  return total;
}

// With the smallest factor left out, since each term in turn is.
bool TiltedSum::is_negligible(double frequency, double& steps) const {
  double smallest = 1;
  double product = 1;
  for (const std::uint32_t term : most_varied_) {
    const double size = std::norm(characteristic(term, frequency));
    product *= std::max(size, smallest);
    smallest = std::min(size, smallest);
    steps -= summands_.terms[term].size - 1;
    if (product < negligible * negligible) {
      return true;
    }
  }
  return false;
}

// The transform of the interval, with the tilt taken back out.
TiltedSum::Complex TiltedSum::window(double frequency) const {
  if (frequency == 0 && theta_ == 0) {
    return length_;
  }
  const double sign = theta_ >= 0 ? -1 : 1;
  const double decay = -std::abs(theta_);
  return one_minus_exp(decay * length_, sign * std::arg(wave(frequency, length_))) /
         one_minus_exp(decay, sign * turn * frequency / period_) * wave(frequency, -edge_);
}

// Each wave is the one before it turned a little, and is made afresh before rounding builds up.
void TiltedSum::set_waves(double frequency) {
  const bool follows = frequency == last_frequency_ + 1 && ++turns_ % turns_between_resets != 0;
  for (std::size_t at = 0; at < waves_.size(); ++at) {
    waves_[at] =
        follows ? times(waves_[at], first_waves_[at]) : wave(frequency, summands_.amounts[at]);
  }
  last_frequency_ = frequency;
}

// Returns whether the frequency mattered.
bool TiltedSum::add_frequency(double frequency) {
  set_waves(frequency);
  const std::vector<Range>& terms = summands_.terms;
  Complex product = window(frequency) * ((frequency == 0 ? 1 : 2) / period_);
  for (std::size_t term = 0; term < terms.size(); ++term) {
    factors_[term] = 0;
    for (std::uint32_t at = terms[term].first; at < terms[term].end(); ++at) {
      factors_[term] += tilted_[at] * waves_[at];
    }
    before_[term] = product;
    product = times(product, factors_[term]);
  }
  inside_ += product.real();
  product = 1;
  for (std::size_t term = terms.size(); term-- > 0;) {
    const Complex others = times(before_[term], product);
    for (std::uint32_t at = terms[term].first; at < terms[term].end(); ++at) {
      given_[at] += times(others, waves_[at]).real();
    }
    product = times(product, factors_[term]);
  }
  return std::norm(product) >= negligible * negligible;
}

TiltedSum::Result TiltedSum::solve(std::span<const Scaled> chances, std::span<Scaled> given,
                                   double steps) {
  const bool reachable = find_tilt(chances);
  // Bernstein's bound on how far the tilted sum strays, with room to set one term at will.
  const double skew = log_tail * summands_.widest / 3;
  const double reach =
      skew + std::sqrt(skew * skew + 2 * log_tail * moments_.variance) + summands_.widest;
  const double first = std::max(0.0, std::floor(moments_.mean - reach));
  const double last = std::min(summands_.total, std::ceil(moments_.mean + reach));
  const double highest_frequency = std::ceil((last - first) / 2);
  period_ = 2 * highest_frequency + 1;
  edge_ = theta_ >= 0 ? std::max(lowest_, first) : std::min(highest_, last);
  length_ = std::max(0.0, std::min(highest_, last) - std::max(lowest_, first) + 1);

  const std::vector<Range>& terms = summands_.terms;
  most_varied_ = counting(terms.size());
  std::ranges::stable_sort(most_varied_, {}, [&](std::uint32_t term) {
    return std::ranges::max(terms[term].of(tilted_));
  });
  inside_ = 0;
  given_.assign(chances.size(), 0);
  waves_.resize(chances.size());
  first_waves_.clear();
  for (const double amount : summands_.amounts) {
    first_waves_.push_back(wave(1, amount));
  }
  last_frequency_ = 0;
  turns_ = 0;
  factors_.resize(terms.size());
  before_.resize(terms.size());
  // Phases are exact only while their products are whole doubles.
  bool exact = steps_per_frequency(chances.size()) * highest_frequency < steps &&
               summands_.total * highest_frequency < 0x1p52;
  bool mattered = true;
  for (std::int64_t number = 0; static_cast<double>(number) <= highest_frequency; ++number) {
    const auto frequency = static_cast<double>(number);
    poll();
    exact &= steps > 0;
    const bool skipped = !mattered && is_negligible(frequency, steps);
    if (!exact && (skipped || frequency > tuning::smooth_frequencies)) {
      break;
    }
    if (!skipped) {
      mattered = add_frequency(frequency);
      steps -= 0.2 * static_cast<double>(chances.size());
    }
  }

  const double log_scale = moments_.log_scale - theta_ * edge_;
  for (std::size_t term = 0; term < terms.size(); ++term) {
    for (std::uint32_t at = terms[term].first; at < terms[term].end(); ++at) {
      const double scale = log_scale - log_scales_[term] + theta_ * summands_.amounts[at];
      if (reachable || !chances[at].is_real()) {
        given[at] += std::min<Scaled>(Scaled::exp(scale) * std::max(given_[at], least_share), 1);
      }
    }
  }
  if (!reachable) {
    return {};
  }
  return {Scaled::exp(log_scale) * std::max(inside_, least_share),
          exact && inside_ > least_exact_share};
}

}  // namespace ucdb::engine::estimate
