// From regions to factors, by the big-M method of integer programming. The pivot shifts a total by
// what it is compared with, so `total = sum(amount)` is one signed sum. A condition beside that is
// a gate: where it fails, an amount beyond the total's reach takes that out of the rejected range.
//
// Invariant: some factor that it adds is violated in just the worlds of the regions, apart from
// those in which the pivot is unasked.
#pragma once

#include <vector>

#include "postgres/ground/links/factor_rows.hpp"

namespace ucdb::pg {

// The regions of several combinations of the pivot, which have the same demands and terms.
struct Batch {
  struct Case {
    std::uint32_t combination;
    Totals rejected;
  };

  Demands demands;
  Terms terms;
  absl::InlinedVector<Case, 8> cases;  // By combination.
  std::vector<Witness> witnesses;
};

class Encoder {
 public:
  Encoder(Grounding& grounding, const Constraint& constraint, const GatheredRows& gathered)
      : constraint_(constraint), gathered_(gathered), rows_(grounding, constraint, gathered) {}

  void add(std::uint32_t instance, const Pivot& pivot, std::span<const std::uint32_t> keys,
           Batch batch);

 private:
  void simplify(Batch& batch) const;
  // Of the total, where any row may be missing, and none that `barred` selects is there.
  [[nodiscard]] Totals reach_of(const Terms& terms, const Selection* barred = nullptr) const;
  [[nodiscard]] bool covers(const Selection& rows, const Terms& terms) const;
  [[nodiscard]] bool can_add_nothing(const Selection& rows, const Terms& terms) const;
  void meet_demands(Batch batch);
  void meet_at_zero(Batch batch, const Selection& rows, const Totals& reach);
  void meet_by_witnesses(Batch batch, const Selection& rows);
  void write(const Batch& batch, const Totals& reach, const Selection* occupants);
  bool write_as_one(const Batch& batch, const Totals& reach, const Selection* occupants);
  void write_sum(Sum& sum, const Batch& batch);

  const Constraint& constraint_;
  const GatheredRows& gathered_;
  FactorRows rows_;
  std::uint64_t factors_ = 0;  // Of the batch in hand.
};

}  // namespace ucdb::pg
