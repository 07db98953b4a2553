// One aggregate of a grouping: what rows contribute to it, as the slots of a fold, and back.
#pragma once

#include <memory>
#include <vector>

#include "engine/support/buckets.hpp"
#include "postgres/ground/kinds/number.hpp"
#include "postgres/query/answer_set.hpp"
#include "postgres/query/evaluation.hpp"

extern "C" {
#include "utils/sortsupport.h"
}

namespace ucdb::pg {

// A count has one slot. A sum has its total, and whether there is one. An extreme has its rank
// among the group's values, from 1.
class AggregateColumn {
 public:
  AggregateColumn(const Aggregate& aggregate, Events& events);

  // Rows that are certainly there are folded at once.
  void add(std::uint32_t group, NullableDatum value, EventId event);
  void finish(std::uint32_t groups);

  [[nodiscard]] const Aggregate& aggregate() const { return aggregate_; }
  [[nodiscard]] engine::lineage::Operations operations() const;
  // Its slots start at `first`. The next two are then about this group.
  void add_terms(std::uint32_t group, std::size_t first, engine::lineage::Terms& terms);
  // In the current memory context.
  [[nodiscard]] NullableDatum value_of(std::span<const engine::Amount> slots) const;
  // What a sum's amounts must be divided by.
  [[nodiscard]] double divisor() const;

 private:
  // Of one uncertain row, or of all a group's certain ones.
  struct Contribution {
    Number number;  // For an extreme, the digits are a Datum.
    std::uint32_t group = 0;
    EventId event = never;
  };

  [[nodiscard]] bool adds_floats() const {
    return aggregate_.kind == Aggregate::Kind::sum &&
           (argument_type_ == FLOAT4OID || argument_type_ == FLOAT8OID);
  }
  void contribute(std::uint32_t group, Datum value, EventId event);
  [[nodiscard]] Number number_of(Datum value) const;
  [[nodiscard]] bool precedes(Datum left, Datum right) const;
  [[nodiscard]] Datum kept(Datum value) const;
  void rank(std::vector<Contribution>& all);

  const Aggregate& aggregate_;
  Events& events_;
  Oid argument_type_;
  ScratchContext lasting_;
  int16 length_ = 0;
  bool by_value_ = false;
  std::unique_ptr<SortSupportData> order_;
  std::vector<Contribution> certain_;  // By group.
  std::vector<Contribution> uncertain_;
  engine::Buckets<> by_group_;
  // Under DISTINCT: each pair of a group and a value, and the events of its rows.
  std::unique_ptr<AnswerSet> pairs_;
  std::vector<std::pair<std::uint32_t, EventId>> pair_events_;
  // Of the current group.
  int exponent_ = 0;
  std::vector<Datum> ranked_;
};

// Any value of a numeric type.
double double_of(Datum value, Oid type);
// digits * 10 ^ exponent. That of an integer type must be 0.
Datum number_datum(engine::Amount digits, int exponent, Oid type);

}  // namespace ucdb::pg
