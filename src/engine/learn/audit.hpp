// What the counts alone say of a dependency: how noisy it is, and whether it is true at all.
#pragma once

#include <optional>
#include <vector>

#include "engine/learn/groups.hpp"

namespace ucdb::engine::learn {

struct Audit {
  double error_rate = 0;  // Of rows that differ from their group, and in no concerted way.
  double clash_rate = 0;  // Of rows that differ by more than a slip, among those that could.
  std::uint32_t tested_rows = 0;
  std::uint32_t novel_rows = 0;  // That clash with a value which `is_novel`.
  double split_rate = 0;         // Of groups with a second value that errors do not explain.
  std::optional<Doubt> doubt;
  // Where the doubt names a cohort: its rows. The rule may yet hold for the others.
  std::vector<bool> cohort;
};

Audit audit(Noise& noise, const Groups& groups, bool is_declared);

// Whether a value that differs from its group's is neither another group's nor one edit away.
bool is_novel(Noise& noise, const Groups& groups, Code majority, Code seen);

// Whether more of the group's rows differ than errors at this rate would make.
bool exceeds_noise(const Groups::Outline& outline, double error_rate);

}  // namespace ucdb::engine::learn
