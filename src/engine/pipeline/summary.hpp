// The figures of a run. Scopes are independent, so summaries of batches, partitions and shards add.
#pragma once

#include <cstdint>

#include "engine/model/solver.hpp"

namespace ucdb::engine::pipeline {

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

  Summary& operator+=(const Summary& other);

  [[nodiscard]] double consistent_retained() const;
  [[nodiscard]] double inconsistent_retained() const;
  [[nodiscard]] double quality() const;
  [[nodiscard]] double mean_quality() const;
};

}  // namespace ucdb::engine::pipeline
