// What is kept of a run of ucdb_approximate: its arguments and its report.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "postgres/support/sql_value.hpp"

namespace ucdb::pg {

struct RunArguments {
  std::string strategy;
  std::string scope;
  std::int32_t max_rows = 1;
  double min_retained = 0;
  std::string weights;
  bool incremental = false;
  std::string estimator;
  std::string on_conflict;
  std::int64_t seed = 0;
};

// The type ucdb_report, less the target.
struct Report {
  std::int64_t tuples = 0;
  std::int64_t rows_written = 0;
  std::int64_t components = 0;
  std::int64_t values_dropped = 0;
  std::int64_t conflicts = 0;
  std::int64_t elapsed_microseconds = 0;
  std::string method;
  double log_consistent_mass = 0;
  std::optional<double> log_mass_error;
  double consistent_mass = 1;
  double gamma = 1;
  double consistent_retained = 1;
  double inconsistent_retained = 0;
  double quality = 1;
  double mean_quality = 1;
};

// Appends the fields in order. The values point into the structure.
void append_values(const RunArguments& arguments, std::vector<SqlValue>& row);
void append_values(const Report& report, std::vector<SqlValue>& row);

}  // namespace ucdb::pg
