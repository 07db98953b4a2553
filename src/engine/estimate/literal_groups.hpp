// A component's hard counts and tables, as sets of literals of which so many must hold.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::estimate {

struct LiteralGroups {
  struct Group {
    Range literals;  // In `members`.
    int least;
    int most;
  };

  explicit LiteralGroups(const Component& component);

  std::vector<Group> groups;
  std::vector<std::uint32_t> members;
  Buckets<> groups_of;  // By literal.
  // The factors that the groups do not say all of.
  std::uint32_t other_factors = 0;

 private:
  bool add_table(const Component& component, const Factor& factor);
  bool add_count(const Component& component, const Factor& factor);
  void tighten(const Component& component, std::uint32_t first_group);
};

}  // namespace ucdb::engine::estimate
