// Constraints that nearly hold in a plain table.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "engine/learn/table.hpp"
#include "engine/support/progress.hpp"

namespace ucdb::engine::learn {

// Rows that could not have broken a constraint, such as one alone under its key, are in neither.
struct Support {
  std::uint64_t supporting = 0;
  std::uint64_t violating = 0;

  [[nodiscard]] double confidence() const {
    return supporting == 0
               ? 0
               : static_cast<double>(supporting) / static_cast<double>(supporting + violating);
  }
};

struct FoundDependency : Dependency, Support {};

struct FoundKey : Support {
  std::vector<ColumnId> columns;
};

struct FoundFormat : Support {
  ColumnId column = 0;
  std::string pattern;  // A POSIX regular expression.
};

// Keys of two columns are sought only among those before this one, or the work would be cubic.
ColumnId paired_columns(const Table& table);

// With one or two columns on the left. None is trivial, but one may follow from others.
std::vector<FoundDependency> find_dependencies(const Table& table, double min_confidence,
                                               Progress* progress = nullptr);

// A minimal cover: those of enough confidence that follow neither from the rest nor from `given`.
std::vector<FoundDependency> without_implied(std::vector<FoundDependency> found,
                                             double min_confidence,
                                             std::span<const Dependency> given = {});

// Of one column, or of two that would collide far more often by chance.
std::vector<FoundKey> find_keys(const Table& table, double min_confidence);

std::vector<FoundFormat> find_formats(const Table& table, double min_confidence);

struct Suggestions {
  std::vector<FoundDependency> dependencies;
  std::vector<FoundKey> keys;
  std::vector<FoundFormat> formats;
};

// All three kinds, without those that follow from others. `found` is from find_dependencies.
Suggestions suggest(const Table& table, std::vector<FoundDependency> found, double min_confidence);

}  // namespace ucdb::engine::learn
