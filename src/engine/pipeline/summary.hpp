// The figures of a run. Scopes are independent, so summaries of batches, partitions and shards add.
#pragma once

#include <array>
#include <cstdint>

#include "engine/model/solver.hpp"

namespace ucdb::engine::pipeline {

// What a run did to the rows that it solved. Unlike the rest of a summary, it is not stored.
struct Changes {
  std::uint64_t cells_changed = 0;      // In their most probable value.
  std::uint64_t values_impossible = 0;  // Among those dropped.
  bool can_violate = false;             // Whether some choice of the kept values breaks a rule.
};

struct Summary {
  std::uint64_t components = 0;
  std::uint64_t values_dropped = 0;
  std::uint64_t undecided = 0;  // Components not known to have a consistent world.
  Method method = Method::exact;
  double log_mass = 0;           // ln Pc.
  double log_mass_variance = 0;  // unknown_error if any part has no standard error.
  double log_retained = 0;       // ln(Cr / Pc).
  double log_prior = 0;          // ln(Cr + Ir).
  // Over the components that had inconsistent mass.
  std::uint64_t quality_count = 0;
  double quality_sum = 0;
  Changes changes;

  Summary& operator+=(const Summary& other);

  [[nodiscard]] double consistent_retained() const;
  [[nodiscard]] double inconsistent_retained() const;
  // Whether the figures alone show inconsistent mass, beyond what rounding could explain.
  [[nodiscard]] bool retains_inconsistent() const;
  [[nodiscard]] double quality() const;
  [[nodiscard]] double mean_quality() const;
};

// Compensated summation (Neumaier 1974), so that a total does not depend on how its terms were
// cut into batches.
class SummarySum {
 public:
  SummarySum& operator+=(const Summary& term);
  SummarySum& operator+=(const SummarySum& terms);
  [[nodiscard]] Summary total() const;

 private:
  static constexpr std::array figures{&Summary::log_mass, &Summary::log_mass_variance,
                                      &Summary::log_retained, &Summary::log_prior,
                                      &Summary::quality_sum};

  Summary rounded_;
  std::array<double, figures.size()> lost_{};
};

}  // namespace ucdb::engine::pipeline
