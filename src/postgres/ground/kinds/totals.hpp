// Turns the values and limits of a count, a sum or an average into a rule's amounts and bounds.
#pragma once

#include <span>
#include <vector>

#include "engine/model/problem.hpp"
#include "postgres/ground/kinds/comparison.hpp"
#include "postgres/ground/value_coder.hpp"

namespace ucdb::pg {

struct Limit {
  Comparison comparison;
  Datum constant;
  Oid type;
};

// The rule must have all its occurrences. Without limits it accepts everything.
// For a count, it must also have its amounts.
void bound_count(engine::Problem::GroundRule& rule, std::span<const Limit> limits);
void bound_sum(engine::Problem::GroundRule& rule, const ValueCoder& values,
               std::span<const Limit> limits);
void bound_average(engine::Problem::GroundRule& rule, const ValueCoder& values, const Limit& limit);

}  // namespace ucdb::pg
