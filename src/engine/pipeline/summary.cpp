#include "engine/pipeline/summary.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace ucdb::engine::pipeline {

Summary& Summary::operator+=(const Summary& other) {
  components += other.components;
  values_dropped += other.values_dropped;
  undecided += other.undecided;
  method = std::max(method, other.method);
  log_mass += other.log_mass;
  log_mass_variance += other.log_mass_variance;
  log_retained += other.log_retained;
  log_prior += other.log_prior;
  quality_count += other.quality_count;
  quality_sum += other.quality_sum;
  changes.cells_changed += other.changes.cells_changed;
  changes.values_impossible += other.changes.values_impossible;
  changes.can_violate |= other.changes.can_violate;
  return *this;
}

double Summary::consistent_retained() const { return std::min(1.0, std::exp(log_retained)); }

double Summary::inconsistent_retained() const {
  // Within rounding of the kept mass, Cr is all of it.
  const double log_share = log_retained + log_mass - log_prior;
  const double rounding = 1e-14 * std::max(1.0, std::abs(log_prior));
  return log_share > -rounding ? 0 : std::min(1.0, -std::exp(log_prior) * std::expm1(log_share));
}

bool Summary::retains_inconsistent() const {
  return log_retained + log_mass - log_prior < -1e-9 + 1e-12 * log_prior;
}

double Summary::quality() const { return consistent_retained() - inconsistent_retained(); }

double Summary::mean_quality() const {
  return quality_count == 0 ? 1 : quality_sum / static_cast<double>(quality_count);
}

SummarySum& SummarySum::operator+=(const Summary& term) {
  for (std::size_t at = 0; at < figures.size(); ++at) {
    const double old = rounded_.*figures[at];
    const double added = term.*figures[at];
    const double sum = old + added;
    const double taken = sum - old;
    lost_[at] += (old - (sum - taken)) + (added - taken);
  }
  rounded_ += term;
  return *this;
}

SummarySum& SummarySum::operator+=(const SummarySum& terms) {
  std::ranges::transform(lost_, terms.lost_, lost_.begin(), std::plus{});
  return *this += terms.rounded_;
}

Summary SummarySum::total() const {
  Summary total = rounded_;
  for (std::size_t at = 0; at < figures.size(); ++at) {
    if (std::isfinite(lost_[at])) {
      total.*figures[at] += lost_[at];
    }
  }
  return total;
}

}  // namespace ucdb::engine::pipeline
