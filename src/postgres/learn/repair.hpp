// A repair from start to end: reading, learning, conditioning, and writing its three tables.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "engine/model/options.hpp"
#include "engine/model/solver.hpp"
#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

struct RepairRequest {
  Oid relation = InvalidOid;
  std::optional<std::string> target;
  double min_probability = 0;
  std::optional<std::string> source_column;
  Oid known = InvalidOid;
  bool fill_nulls = true;
  engine::InferenceOptions inference;
};

struct RepairOutcome {
  Oid target = InvalidOid;
  Oid changes = InvalidOid;
  Oid candidates = InvalidOid;
  std::int64_t tuples = 0;
  std::int64_t cells_changed = 0;
  std::int64_t cells_to_review = 0;
  std::int64_t rows_still_violating = 0;
  engine::Method method = engine::Method::exact;
};

RepairOutcome repair(const RepairRequest& request);

}  // namespace ucdb::pg
