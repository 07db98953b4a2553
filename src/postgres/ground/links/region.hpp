// A set of worlds in which a clause is false, said in terms that a sum can test.
#pragma once

// PostgreSQL's macro has the name of one of Abseil's functions.
#pragma push_macro("Min")
#undef Min
// GCC takes the moving of an inlined vector's unused room for a read of it.
#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <absl/container/inlined_vector.h>
#pragma GCC diagnostic pop
#pragma pop_macro("Min")

#include "postgres/ground/links/gathered.hpp"

namespace ucdb::pg {

// That some row is selected, or that none is.
struct Demand {
  Selection rows;
  bool wants_some = false;
  bool is_sure = false;  // It holds in every world, and only says which rows are concerned.

  bool operator==(const Demand&) const = default;
};

// What each selected row adds to a total: per_amount times its amount, and per_row.
struct Term {
  Selection rows;
  engine::Amount per_amount = 1;
  engine::Amount per_row = 0;
  bool is_distinct = false;  // Rows with the same value add it once. Such a term stands alone.

  bool operator==(const Term&) const = default;
};

struct Totals {
  engine::Amount least = -engine::unbounded;
  engine::Amount most = engine::unbounded;

  bool operator==(const Totals&) const = default;
  [[nodiscard]] bool is_empty() const { return least > most; }
  [[nodiscard]] Totals within(const Totals& other) const {
    return {std::max(least, other.least), std::min(most, other.most)};
  }
};

using Demands = absl::InlinedVector<Demand, 2>;
using Terms = absl::InlinedVector<Term, 1>;

// The worlds that meet all the demands, and in which the terms add up to a rejected total.
struct Region {
  Demands demands;
  Terms terms;
  absl::InlinedVector<Totals, 2> rejected;  // Ascending and apart. Without terms, all of them.

  bool operator==(const Region&) const = default;
};

using Regions = absl::InlinedVector<Region, 1>;

}  // namespace ucdb::pg
