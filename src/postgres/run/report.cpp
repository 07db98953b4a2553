// The report's figures and its NOTICE.
#include "postgres/run/report.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "postgres/ground/inference.hpp"
#include "postgres/support/guard.hpp"

namespace ucdb::pg {
namespace {

std::string rounded(double number) {
  std::array<char, 32> text{};
  pg_snprintf(text.data(), text.size(), "%.6g", number);
  return text.data();
}

}  // namespace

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

void announce(const Report& report, const std::string& target, std::int64_t tuples_solved) {
  std::string message = "\"" + target + "\" has " + counted(report.rows_written, "row") + ": " +
                        counted(report.components, "component") + ", " +
                        counted(report.values_dropped, "value") + " dropped, ";
  if (report.conflicts > 0) {
    message += counted(report.conflicts, "conflict") + " relaxed, ";
  }
  message += "quality " + rounded(report.quality) + ", mean quality " +
             rounded(report.mean_quality) + " (" + report.method + ")";
  notify(NOTICE, message,
         tuples_solved == report.tuples ? ""
                                        : "Recomputed " + std::to_string(tuples_solved) + " of " +
                                              counted(report.tuples, "tuple") + ".");
}

}  // namespace ucdb::pg
