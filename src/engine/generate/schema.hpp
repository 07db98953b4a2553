// The constraints of a generated relation, which take the three levels in turn.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/generate/generator.hpp"
#include "engine/support/random.hpp"

namespace ucdb::engine::generate {

enum class Form : std::uint8_t { check, dependency, count, sum };

struct Plan {
  Form form = Form::check;
  // A check's columns; or the key, and then the column that must agree or is added up.
  std::vector<std::uint32_t> columns;
  std::int64_t first_value = 0;  // Of the range that it owns.
  std::int64_t limit = 0;        // The most rows, or the highest sum, in a group.
};

struct Schema {
  Schema(const GeneratorOptions& options, std::int64_t violations, Dice& dice);

  [[nodiscard]] std::vector<GeneratedConstraint> in_sql() const;

  std::int64_t clean_values = 0;  // From 0 up to this.
  std::int64_t range_size = 0;
  std::vector<Plan> plans;
};

}  // namespace ucdb::engine::generate
