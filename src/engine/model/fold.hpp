// What each fold means: when a group breaks its rule, and the facts about that which searches use.
// Envelope extends it from one world to many. Code elsewhere may specialise on a fold for speed,
// and the tests hold each such method to breaks().
#pragma once

#include <cstdint>
#include <span>

#include "engine/model/rule.hpp"

namespace ucdb::engine {

// Whether a group with these contributed values breaks its rule. May reorder them.
bool breaks(const Rule& rule, std::span<const Amount> amounts, std::span<std::uint32_t> values);

// Whether values stand for amounts, which fold into a result that the bounds judge. Any other rule
// is broken by one or two contributions, whatever the rest of the group does.
inline bool has_amounts(const Rule& rule) {
  switch (rule.fold) {
    case Fold::forbid:
    case Fold::agree:
      return false;
    case Fold::sum:
    case Fold::maximum:
    case Fold::distinct:
      break;
  }
  return true;
}

inline bool may_be_empty(const Rule& rule) {
  return !has_amounts(rule) || rule.bounds.empty_passes;
}

// The amount that leaves a result as it is.
inline Amount neutral_amount(const Rule& rule) {
  return rule.fold == Fold::maximum ? -unbounded : 0;
}

// Whether one more contribution can mend a violation.
bool joining_can_mend(const Rule& rule, std::span<const Amount> amounts);

// Whether the extreme results settle if some world breaks the rule. Otherwise the results that are
// rejected may all lie in gaps between those that can be reached.
bool extremes_decide(const Rule& rule);

}  // namespace ucdb::engine
