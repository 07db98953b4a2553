// The paper's generator of uncertain relations, with a planted true world.
//
// Clean values break nothing. Each constraint owns a range of other values, and a violation is
// injected by placing those among a few cells' alternatives, at least one of them as a wrong one.
// So the true world is consistent, and each injection makes exactly one instance violable.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace ucdb::engine::generate {

struct GeneratorOptions {
  std::int32_t tuples = 0;
  std::int32_t attributes = 0;
  std::int32_t max_choices = 0;
  std::int32_t constraints = 0;
  std::int32_t max_arity = 0;
  double dirtiness = 0;
  std::uint64_t seed = 0;
  std::optional<std::int32_t> violations;  // By default, one for every four uncertain cells.
};

struct GeneratedCell {
  std::vector<std::int64_t> values;
  std::vector<double> probabilities;
  std::size_t truth = 0;  // Drawn with those probabilities.
};

struct GeneratedConstraint {
  std::string name;
  std::string definition;
  std::optional<std::string> only_where;
};

struct Generated {
  std::vector<GeneratedConstraint> constraints;
  std::int64_t uncertain_cells = 0;
  std::int64_t violations = 0;
};

// a1, a2, ... for 0, 1, ...
std::string attribute_name(std::uint32_t attribute);

// Throws an Error that names the argument at fault.
void validate(const GeneratorOptions& options);

// Shows each row in turn. Only the cells of injected violations are held in memory.
Generated generate(const GeneratorOptions& options,
                   const std::function<void(std::span<const GeneratedCell> row)>& emit);

}  // namespace ucdb::engine::generate
