// Where a clause is false, given the judged row and its look-ups: a decision tree over the other
// quantities (Shannon expansion), from which a test is left out where its branches are the same.
#pragma once

#include <span>

#include "postgres/ground/links/clause_values.hpp"

namespace ucdb::pg {

class RegionFinder {
 public:
  RegionFinder(const Clause& clause, const GatheredRows& gathered, ClauseValues& values)
      : clause_(clause), gathered_(gathered), values_(values) {}

  // `keys` has the judged row's key for each quantity. Its columns and look-ups must be set.
  Regions find(std::span<const std::uint32_t> keys) {
    keys_ = keys;
    return from(0);
  }

 private:
  // Over this quantity and the later ones.
  Regions from(std::uint32_t quantity);
  template <typename Branch>
  Regions split(const Selection& rows, Branch branch);
  Regions from_addends(std::uint32_t quantity);
  Regions from_extreme(std::uint32_t quantity);
  // The verdict, if it is the same whatever the linear tests say.
  std::optional<bool> foregone_violation();
  Regions over_totals();

  const Clause& clause_;
  const GatheredRows& gathered_;
  ClauseValues& values_;
  std::span<const std::uint32_t> keys_;
};

}  // namespace ucdb::pg
