// Standard errors from replicated runs, with the delta method for marginals that are ratios (Owen,
// "Monte Carlo theory, methods and examples", chapter 9), and James and Stein's shrinkage towards a
// guess.
//
// Invariant: a cell's blended marginals are positive and sum to 1.
#include "engine/estimate/sampler.hpp"

#include <algorithm>
#include <numeric>

#include "engine/support/assert.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/parallel.hpp"
#include "engine/support/stage.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// Below this, starting threads takes longer than the runs do.
constexpr double steps_worth_threads = 4e6;
constexpr double rounding = 1e-12;

// Of some literals.
struct Spread {
  double variance = 0;  // Of their sampled marginals.
  double binomial = 0;  // Of one independent draw.

  Spread(Range literals, const Estimate& sampled) {
    for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
      const double marginal = sampled.marginals[literal];
      variance += sampled.variances[literal];
      binomial += marginal * (1 - marginal);
    }
  }

  // One over the effective number of draws.
  [[nodiscard]] double noise() const { return std::min(1.0, variance / (binomial + 1e-6)); }
};

double squared_distance(Range literals, std::span<const double> one,
                        std::span<const double> other) {
  double total = 0;
  for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
    total += std::pow(one[literal] - other[literal], 2);
  }
  return total;
}

}  // namespace

bool Estimate::has_mixed() const {
  return draws.size() == runs && least_error <= tuning::largest_mixed_noise;
}

double Estimate::largest_error() const {
  return std::max(least_error, variances.empty() ? 0 : std::sqrt(std::ranges::max(variances)));
}

double Estimate::imprecision() const {
  if (!sound || variances.empty()) {
    return sound ? 0 : HUGE_VAL;
  }
  return std::max(log_mass_error / tuning::precise_mass_error,
                  largest_error() / tuning::precise_marginal_error);
}

void refuse_to_draw() {
  throw Error(sqlstate::configuration_limit_exceeded,
              "could not draw consistent worlds of a component within the budget", {},
              "Raise ucdb.sample_budget.");
}

void make_runs(const Effort& effort, const std::function<Run(unsigned, std::uint64_t)>& make,
               const std::function<void(const Run&)>& take) {
  unsigned threads = effort.steps > steps_worth_threads ? std::max(effort.threads, 1U) : 1;
  std::vector<Run> wave;
  for (unsigned first = 0; first < runs; first += size_of(wave)) {
    wave.assign(std::min(threads, runs - first), {});
    try {
      parallel_for(wave.size(), threads, [&](std::size_t at, unsigned) {
        wave[at] = make(first + static_cast<unsigned>(at), combine(effort.seed, first + at));
      });
    } catch (const std::bad_alloc&) {
      // One run at a time may fit, and the result must not depend on the threads.
      if (std::exchange(threads, 1) == 1) {
        throw;
      }
      wave.clear();
    }
    std::ranges::for_each(wave, take);
    Stage::reach(static_cast<double>(first + wave.size()) / runs);
  }
}

Estimate refine(const Effort& effort, const std::function<Estimate(const Effort&)>& attempt) {
  for (double share = tuning::sampler_first_share;;) {
    const Stage stage(share);
    Estimate result = attempt(
        {share * effort.steps, combine(effort.seed, std::llround(1 / share)), effort.threads});
    if (result.is_precise() || share == 1) {
      return result;
    }
    // Errors fall with the root of the work, and a lag with the work itself. An attempt that is
    // nearly the last might as well be.
    const double lag = result.log_mass_error / tuning::precise_mass_error;
    share *= result.sound ? std::max(tuning::margin * std::pow(result.imprecision(), 2),
                                     tuning::least_growth)
                          : std::max(8.0, lag < HUGE_VAL ? lag : 0);
    share = share > 0.4 ? 1 : share;
  }
}

bool have_even_weights(std::span<const double> log_masses) {
  const double top = std::ranges::max(log_masses);
  double total = 0;
  double squares = 0;
  for (const double log_mass : log_masses) {
    total += std::exp(log_mass - top);
    squares += std::exp(2 * (log_mass - top));
  }
  return total * total >= tuning::fewest_effective_runs * squares;
}

Pool::Pool(const Component& component, Weighing weighing)
    : component_(component), weighing_(weighing), sums_(component.priors.size()) {}

void Pool::add(const Run& run) {
  log_masses_.push_back(run.log_mass);
  if (run.marginals.empty()) {
    return;
  }
  const double log_weight = weighing_ == Weighing::by_mass ? run.log_mass : 0;
  if (!run.worlds.empty()) {
    draws_.push_back({run.worlds.front(), log_weight});
  }
  const double shrink = std::exp(std::min(log_unit_ - log_weight, 0.0));
  log_unit_ = std::max(log_unit_, log_weight);
  const double weight = std::exp(log_weight - log_unit_);
  weight_ = shrink * weight_ + weight;
  square_weight_ = shrink * shrink * square_weight_ + weight * weight;
  for (std::size_t literal = 0; literal < sums_.size(); ++literal) {
    const double weighed = weight * run.marginals[literal];
    auto& [first, second, third] = sums_[literal];
    first = shrink * first + weighed;
    second = shrink * shrink * second + weight * weighed;
    third = shrink * shrink * third + weighed * weighed;
  }
  poll();
}

void Pool::estimate_mass(Estimate& result) const {
  const auto count = static_cast<double>(log_masses_.size());
  const bool by_mass = weighing_ == Weighing::by_mass;
  const double mean = std::accumulate(log_masses_.begin(), log_masses_.end(), 0.0) / count;
  result.log_mass = by_mass ? log_unit_ + std::log(weight_ / count) : mean;
  double squares = 0;
  for (const double log_mass : log_masses_) {
    const double off = log_mass - result.log_mass;
    squares += std::pow(by_mass ? std::expm1(off) : off, 2);
  }
  result.sound = std::isfinite(squares) && (!by_mass || have_even_weights(log_masses_));
  result.log_mass_error = std::isfinite(squares)
                              ? tuning::caution * std::sqrt(squares / count / (count - 1))
                              : HUGE_VAL;
}

Estimate Pool::estimate(double draws) const {
  Estimate result;
  if (weight_ == 0) {
    return result;
  }
  estimate_mass(result);
  for (const auto& [world, log_weight] : draws_) {
    result.draws.push_back({world, std::exp(log_weight - log_unit_) / weight_});
  }
  const double scale = tuning::caution * tuning::caution /
                       std::max(weight_ * weight_ - square_weight_, 0.1 * square_weight_);
  for (const auto& [first, second, third] : sums_) {
    const double mean = first / weight_;
    result.marginals.push_back(std::clamp(mean, 0.0, 1.0));
    result.variances.push_back(
        scale * std::max(third - 2 * mean * second + mean * mean * square_weight_, 0.0));
  }
  // What no run has seen is taken to change no more slowly than the slowest cell that they have.
  result.least_error = std::max(1 / draws, rounding);
  for (const Cell& cell : component_.cells) {
    result.least_error = std::max(result.least_error, Spread(cell.literals, result).noise());
  }
  result.log_mass_error = std::max(result.log_mass_error, result.least_error);
  return result;
}

void blend(const Component& component, const Estimate& sampled, std::span<const double> guess,
           Posterior& posterior) {
  std::vector<double>& marginals = posterior.marginals;
  marginals.resize(guess.size());
  posterior.errors.resize(guess.size());
  const Range all{0, size_of(guess)};
  const Spread whole(all, sampled);
  // How far the guess is off, in the units of noise().
  const double bias = std::max(0.0, squared_distance(all, sampled.marginals, guess) -
                                        whole.variance / (tuning::caution * tuning::caution)) /
                      std::max(whole.binomial, rounding);
  Pacer pacer;
  for (const Cell& cell : component.cells) {
    const Spread own(cell.literals, sampled);
    const double noise = std::max({own.noise(), whole.noise() / 2, rounding});
    const double distance = squared_distance(cell.literals, sampled.marginals, guess);
    // A cell that is further from the guess than noise explains keeps most of the difference. A
    // value that was never drawn is rare and not impossible, so the guess counts as one draw.
    const double trust =
        std::min(std::max(bias / (bias + noise),
                          1 - 4 * noise * own.binomial / std::max(distance, rounding)),
                 1 - std::min(noise, sampled.least_error));
    double total = 0;
    for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
      total += marginals[literal] =
          trust * sampled.marginals[literal] + (1 - trust) * guess[literal];
    }
    UCDB_ASSERT(total > 0);
    for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
      const double marginal = marginals[literal] =
          std::max(marginals[literal] / total, least_probability);
      posterior.errors[literal] = std::max(
          sampled.least_error,
          std::sqrt(std::max(sampled.variances[literal], noise * marginal * (1 - marginal))));
    }
    pacer.tick();
  }
}

}  // namespace ucdb::engine::estimate
