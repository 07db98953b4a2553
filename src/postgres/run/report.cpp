// The report's figures.
#include "postgres/run/report.hpp"

#include <algorithm>
#include <cmath>

#include "postgres/ground/inference.hpp"

namespace ucdb::pg {

Tally& Tally::operator+=(const Tally& other) {
  tuples += other.tuples;
  rows_written += other.rows_written;
  conflicts += other.conflicts;
  summary += other.summary;
  return *this;
}

Report report_of(const Tally& tally, std::int64_t elapsed_microseconds) {
  const engine::pipeline::Summary& summary = tally.summary;
  Report report;
  report.tuples = tally.tuples;
  report.rows_written = tally.rows_written;
  report.components = static_cast<std::int64_t>(summary.components);
  report.values_dropped = static_cast<std::int64_t>(summary.values_dropped);
  report.conflicts = tally.conflicts;
  report.elapsed_microseconds = elapsed_microseconds;
  report.method = method_name(summary.method);
  report.log_consistent_mass = std::min(summary.log_mass, 0.0) + 0.0;  // Not -0.
  if (!std::isnan(summary.log_mass_variance)) {
    report.log_mass_error = std::sqrt(summary.log_mass_variance);
  }
  report.consistent_mass = std::exp(report.log_consistent_mass);
  report.gamma = std::exp(-report.log_consistent_mass);
  report.consistent_retained = summary.consistent_retained();
  report.inconsistent_retained = summary.inconsistent_retained();
  report.quality = summary.quality();
  report.mean_quality = summary.mean_quality();
  return report;
}

}  // namespace ucdb::pg
