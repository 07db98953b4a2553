// A sequential Monte Carlo sampler (Del Moral, Doucet and Jasra, 2006), or population annealing.
//
// Invariants: the mass is unbiased for that of the current strictness. At full strictness a chain
// with a weight is in a consistent world.
#include "engine/estimate/population.hpp"

#include <algorithm>

#include "engine/network/shares.hpp"
#include "engine/support/scaled.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {

Population::Population(const GibbsModel& model, std::size_t size, std::uint64_t seed)
    : dice_(seed), weights_(size, 1 / static_cast<double>(size)), log_mass_(model.log_prior()) {
  while (chains_.size() < size) {
    chains_.emplace_back(model, dice_);
  }
}

Population::Population(const GibbsModel& model, std::size_t size, std::uint64_t seed,
                       const World& world)
    : dice_(seed),
      chains_(size, GibbsChain(model, world, dice_)),
      weights_(size, 1 / static_cast<double>(size)),
      strictness_(full_strictness),
      log_mass_(0) {}

bool Population::move_to(const Strictness& next) {
  std::vector<double> losses;
  double least = HUGE_VAL;
  for (std::size_t at = 0; at < chains_.size(); ++at) {
    const Energy& energy = chains_[at].energy();
    const bool dies = next.hard == full_strictness.hard && !energy.is_consistent();
    losses.push_back(dies || weights_[at] == 0 ? HUGE_VAL
                                               : energy.under(next) - energy.under(strictness_));
    least = std::min(least, losses.back());
  }
  if (least == HUGE_VAL) {
    return false;
  }
  double total = 0;
  for (std::size_t at = 0; at < chains_.size(); ++at) {
    total += weights_[at] *= std::exp(least - losses[at]);
  }
  log_mass_ += std::log(total) - least;
  double squares = 0;
  for (double& weight : weights_) {
    weight /= total;
    squares += weight * weight;
  }
  strictness_ = next;
  if (squares * tuning::least_effective_share * static_cast<double>(chains_.size()) > 1 ||
      std::ranges::find(weights_, 0) != weights_.end()) {
    resample();
  }
  return true;
}

void Population::sweep(std::span<double> sums, double weight) {
  for (std::size_t at = 0; at < chains_.size(); ++at) {
    chains_[at].sweep(strictness_, dice_, sums, weight * weights_[at]);
  }
}

const World& Population::draw() {
  const std::vector<Unscaled> weights(weights_.begin(), weights_.end());
  return chains_[network::draw_index(weights, dice_)].world();
}

// Systematic, and in place.
void Population::resample() {
  const auto size = static_cast<double>(chains_.size());
  std::vector<std::size_t> copies;
  std::vector<std::size_t> vacant;
  double mark = dice_.uniform();
  double reached = 0;
  for (std::size_t at = 0; at < chains_.size(); ++at) {
    reached += weights_[at] * size;
    if (mark >= reached) {
      vacant.push_back(at);
      continue;
    }
    while (++mark < reached) {
      copies.push_back(at);
    }
  }
  for (std::size_t at = 0; at < std::min(copies.size(), vacant.size()); ++at) {
    chains_[vacant[at]] = chains_[copies[at]];
  }
  std::ranges::fill(weights_, 1 / size);
}

}  // namespace ucdb::engine::estimate
