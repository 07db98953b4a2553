// The constraints that nearly hold in a plain table, as definitions.
#pragma once

#include <string>
#include <vector>

#include "engine/learn/suggest.hpp"
#include "postgres/learn/plain_table.hpp"

namespace ucdb::pg {

struct Suggestion : learn::Support {
  std::string definition;
};

// Best first. `found` is from find_dependencies.
std::vector<Suggestion> suggest_constraints(const Source& source, const learn::Table& table,
                                            std::vector<learn::FoundDependency> found,
                                            double min_confidence);

}  // namespace ucdb::pg
