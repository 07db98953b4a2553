// The arguments and settings that steer the engine. Budgets count work, so results repeat.
#pragma once

#include <cstdint>

namespace ucdb::engine {

enum class Estimator : std::uint8_t { automatic, exact, sampling };
enum class OnConflict : std::uint8_t { error, relax };
enum class Strategy : std::uint8_t { best, lossless, consistent, greedy, resolve_all };
enum class QualityScope : std::uint8_t { component, table };

struct InferenceOptions {
  Estimator estimator = Estimator::automatic;
  OnConflict on_conflict = OnConflict::error;
  std::uint64_t seed = 0;
  std::int64_t exact_budget = 1000000;
  std::int64_t sample_budget = 1000000;
  std::int64_t sat_budget = 200000;
  double sampling_error = 0.01;
  double sampling_confidence = 0.95;
  unsigned threads = 1;
};

struct ChoiceOptions {
  Strategy strategy = Strategy::best;
  QualityScope scope = QualityScope::component;
  unsigned max_rows = 1;
  double min_retained = 0;
};

}  // namespace ucdb::engine
