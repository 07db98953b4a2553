// The current values of the ucdb.* settings. settings.cpp has their defaults and ranges.
#pragma once

namespace ucdb::pg {

struct Settings {
  int threads;
  int memory_limit_kb;
  int exact_budget;
  int sample_budget;
  int sat_budget;
  int max_combinations;
  int progress_interval_ms;
  double sampling_error;
  double sampling_confidence;
};

const Settings& settings();

}  // namespace ucdb::pg
