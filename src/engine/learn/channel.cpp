#include "engine/learn/channel.hpp"

#include <algorithm>

#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {
namespace {

double chance_of_any(const Edit& edit) {
  constexpr double edit_kinds = 4;
  return (edit.letter != 0 ? any_letter : 1) / edit_kinds;
}

// The number of edits is geometric, and `more` is the chance of a further one.
template <typename Chance>
double chance_of_edits(const Difference& difference, double more, Chance chance_of) {
  double chance = difference.places * (1 - more) / more;
  for (const Edit& edit : difference.edits) {
    chance *= more * chance_of(edit);
  }
  return chance;
}

// Less one, since the error in question is among those counted.
double seen_elsewhere(const absl::flat_hash_map<std::uint32_t, double>& counts, std::uint32_t id) {
  const auto found = counts.find(id);
  return found == counts.end() ? 0 : std::max(0.0, found->second - 1);
}

}  // namespace

ByKind Habits::chances(const Difference& difference) const {
  ByKind chances;
  const double more = (edit_count_ - typo_count_ + 1) / (edit_count_ + habit_smoothing);
  chances[misspelt] = chance_of_edits(difference, more, [&](const Edit& edit) {
    return (seen_elsewhere(edits_, edit.id()) + habit_smoothing * chance_of_any(edit)) /
           (edit_count_ + habit_smoothing);
  });
  chances[recased] = difference.recased;
  chances[respaced] = difference.respaced;
  if (difference.affix != 0) {
    chances[affixed] =
        any_affix + seen_elsewhere(affixes_, difference.affix) / (affix_count_ + habit_smoothing);
  }
  return chances;
}

void Habits::observe(const Difference& difference, const ByKind& shares) {
  typo_count_ += shares[misspelt];
  for (const Edit& edit : difference.edits) {
    edits_[edit.id()] += shares[misspelt];
    edit_count_ += shares[misspelt];
  }
  if (difference.affix != 0) {
    affixes_[difference.affix] += shares[affixed];
    affix_count_ += shares[affixed];
  }
}

double chance_as_variant(const Difference& difference) {
  return chance_of_edits(difference, further_variant_edit, chance_of_any) +
         restyled_variants * (difference.recased + difference.respaced);
}

}  // namespace ucdb::engine::learn
