// From the sums of a run to the ucdb_report that users see.
#pragma once

#include "engine/pipeline/summary.hpp"
#include "postgres/store/run_record.hpp"

namespace ucdb::pg {

// The tallies of rows that no constraint links add up.
struct Tally {
  std::int64_t tuples = 0;
  std::int64_t rows_written = 0;
  std::int64_t conflicts = 0;
  engine::pipeline::Summary summary;

  Tally& operator+=(const Tally& other);
};

// Call visit with each field that adds up, in a fixed order.
void for_each_count(auto& tally, auto visit) {
  visit(tally.tuples);
  visit(tally.rows_written);
  visit(tally.conflicts);
  visit(tally.summary.components);
  visit(tally.summary.values_dropped);
  visit(tally.summary.undecided);
  visit(tally.summary.quality_count);
}
void for_each_figure(auto& tally, auto visit) {
  visit(tally.summary.log_mass);
  visit(tally.summary.log_mass_variance);
  visit(tally.summary.log_retained);
  visit(tally.summary.log_prior);
  visit(tally.summary.quality_sum);
}

Report report_of(const Tally& tally, std::int64_t elapsed_microseconds);

}  // namespace ucdb::pg
