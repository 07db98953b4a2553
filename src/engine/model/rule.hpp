// Every kind of constraint comes down to rules. A rule folds the values that rows contribute to a
// group, then accepts or rejects the result. Grounding picks the rules; no later stage needs more.
#pragma once

#include <algorithm>
#include <cstdint>

namespace ucdb::engine {

// A row's position in key order, from 0. A family's tables are numbered one after another.
using RowId = std::uint32_t;
inline constexpr RowId no_row = UINT32_MAX;

// Sums are exact: decimals arrive scaled to whole numbers.
__extension__ using Amount = __int128;
// Grounding keeps the magnitude of every possible sum below this.
inline constexpr Amount unbounded = Amount{1} << 124;

enum class Kind : std::uint8_t { check, dependency, unique, inclusion, aggregate, set, denial };
enum class Level : std::uint8_t { attribute, tuple, relation };

enum class Fold : std::uint8_t {
  forbid,    // One member, which must not contribute: checks, inclusions, denied pairs.
  agree,     // All contributions are the same value: dependencies.
  sum,       // The total of the contributions' amounts: unique, count, sum, avg, superset.
  maximum,   // The largest amount: max, and min with the order reversed.
  distinct,  // The total amount of the distinct values, each 1, or 0 for a NULL.
};

// What the result of sum, maximum or distinct must be.
struct Bounds {
  Amount lowest = -unbounded;
  Amount highest = unbounded;
  bool negated = false;      // The result must lie outside the range.
  bool empty_passes = true;  // The verdict on a group to which no row contributes.

  bool operator==(const Bounds&) const = default;

  [[nodiscard]] bool accepts(Amount result) const {
    return (lowest <= result && result <= highest) != negated;
  }
  // Whether that is true of some result from `least` to `most`.
  [[nodiscard]] bool accepts_some(Amount least, Amount most) const {
    return negated ? least < lowest || most > highest
                   : std::max(least, lowest) <= std::min(most, highest);
  }
  [[nodiscard]] bool rejects_some(Amount least, Amount most) const {
    return Bounds{lowest, highest, !negated}.accepts_some(least, most);
  }
};

struct Rule {
  Bounds bounds;
  Fold fold = Fold::forbid;
  Kind kind = Kind::check;
  Level level = Level::tuple;
  std::uint32_t constraint = 0;  // Its constraint's position in order of name.
  double penalty = 0;            // 1 - confidence: what a violated instance multiplies the mass by.

  [[nodiscard]] bool hard() const { return penalty == 0; }
};

}  // namespace ucdb::engine
