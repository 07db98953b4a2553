#include "postgres/query/aggregate_column.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "engine/support/algorithms.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"

extern "C" {
#include "utils/datum.h"
#include "utils/numeric.h"
}

namespace ucdb::pg {
namespace {

using engine::Amount;

// As many amounts of this size as a fold can have still add up to less than engine::unbounded.
constexpr Amount widest_amount = engine::unbounded >> 28U;

// A sum of floats keeps this many digits of its largest term, which is more than a float has.
constexpr int digits_of_float_sums = 24;

// The least exponent that a float sum with this term needs.
int finest_exponent(const Number& number) {
  return number.digits == 0
             ? INT_MIN
             : number.exponent +
                   static_cast<int>(std::log10(std::abs(static_cast<double>(number.digits)))) -
                   digits_of_float_sums;
}

Amount digits_at(Number number, int exponent) {
  for (; number.exponent < exponent; ++number.exponent) {
    number.digits /= 10;
  }
  const Amount digits = scaled(number, 10, exponent);
  if (digits >= widest_amount || digits <= -widest_amount) {
    throw NeedsWorlds{};
  }
  return digits;
}

std::string decimal_text(Amount digits, int exponent) {
  std::string text;
  for (Amount left = digits < 0 ? -digits : digits; left > 0 || text.empty(); left /= 10) {
    text += static_cast<char>('0' + left % 10);
  }
  text += digits < 0 ? "-" : "";
  std::ranges::reverse(text);
  return text + "e" + std::to_string(exponent);
}

}  // namespace

double double_of(Datum value, Oid type) {
  switch (type) {
    case INT2OID:
      return DatumGetInt16(value);
    case INT4OID:
      return DatumGetInt32(value);
    case INT8OID:
      return static_cast<double>(DatumGetInt64(value));
    case NUMERICOID:
      return DatumGetFloat8(guarded([&] { return DirectFunctionCall1(numeric_float8, value); }));
    default:
      return float_value(value, type);
  }
}

Datum number_datum(Amount digits, int exponent, Oid type) {
  const bool is_int64 = digits == static_cast<int64>(digits);
  if (type == INT8OID || type == MONEYOID) {
    if (!is_int64) {
      throw NeedsWorlds{};
    }
    return Int64GetDatum(static_cast<int64>(digits));
  }
  if (type == INT2OID || type == INT4OID) {
    return Int32GetDatum(static_cast<int32>(digits));
  }
  if (type == NUMERICOID && is_int64 && exponent == 0) {
    return guarded([&] { return NumericGetDatum(int64_to_numeric(static_cast<int64>(digits))); });
  }
  const std::string text = decimal_text(digits, exponent);
  const PGFunction input = type == NUMERICOID  ? numeric_in
                           : type == FLOAT4OID ? float4in
                                               : float8in;
  return guarded([&] {
    return DirectFunctionCall3(input, CStringGetDatum(text.c_str()), ObjectIdGetDatum(InvalidOid),
                               Int32GetDatum(-1));
  });
}

AggregateColumn::AggregateColumn(const Aggregate& aggregate, Events& events)
    : aggregate_(aggregate), events_(events), argument_type_(type_of(aggregate.argument)) {
  if (aggregate.is_distinct) {
    pairs_ = std::make_unique<AnswerSet>(
        columns_like({column_of_type(1, 1, INT4OID), aggregate.argument}));
  }
  if (aggregate.kind == Aggregate::Kind::extreme) {
    order_ = std::make_unique<SortSupportData>();
    order_->ssup_cxt = lasting_.get();
    order_->ssup_collation = aggregate.collation;
    guarded([&] {
      get_typlenbyval(argument_type_, &length_, &by_value_);
      PrepareSortSupportFromOrderingOp(aggregate.order, order_.get());
    });
  }
}

engine::lineage::Operations AggregateColumn::operations() const {
  using enum engine::lineage::Operation;
  if (aggregate_.kind == Aggregate::Kind::sum) {
    return {sum, maximum};
  }
  return {aggregate_.kind == Aggregate::Kind::count ? sum : maximum};
}

// A numeric's exponent is its scale, which its sum takes over.
Number AggregateColumn::number_of(Datum value) const {
  if (aggregate_.kind == Aggregate::Kind::count) {
    return {1};
  }

  Number number;
  try {
    number = decimal_number(value, argument_type_);
  } catch (const engine::Error&) {
    throw NeedsWorlds{};  // It has too many digits.
  }
  if (!number.is_finite()) {
    throw NeedsWorlds{};
  }
  const int exponent =
      argument_type_ == NUMERICOID
          ? -DatumGetInt32(guarded([&] { return DirectFunctionCall1(numeric_scale, value); }))
          : std::min(number.exponent, 0);
  return {digits_at(number, exponent), exponent};
}

bool AggregateColumn::precedes(Datum left, Datum right) const {
  return guarded([&] { return ApplySortComparator(left, false, right, false, order_.get()) < 0; });
}

Datum AggregateColumn::kept(Datum value) const {
  const ContextSwitch inside(lasting_.get());
  return guarded([&] { return datumCopy(value, by_value_, length_); });
}

void AggregateColumn::add(std::uint32_t group, NullableDatum value, EventId event) {
  if (value.isnull) {
    return;
  }
  if (pairs_) {
    const std::array pair{NullableDatum{UInt32GetDatum(group), false}, value};
    pair_events_.emplace_back(pairs_->add(pair), event);
  } else {
    contribute(group, value.value, event);
  }
}

void AggregateColumn::contribute(std::uint32_t group, Datum value, EventId event) {
  if (group >= certain_.size()) {
    certain_.resize(group + 1);
  }
  Contribution& base = certain_[group];
  if (event == always && !order_ &&
      (aggregate_.kind == Aggregate::Kind::count || argument_type_ == INT8OID)) {
    base.number.digits += aggregate_.kind == Aggregate::Kind::count ? 1 : DatumGetInt64(value);
    base.event = always;
    return;
  }
  Number number;
  if (order_) {
    const auto best = static_cast<Datum>(base.number.digits);
    if (base.event == always && !precedes(value, best)) {
      return;
    }
    if (event == always && base.event == always && !by_value_) {
      pfree(DatumGetPointer(best));
    }
    number.digits = kept(value);
  } else {
    number = number_of(value);
    if (event == always && number.exponent == base.number.exponent) {
      number.digits += base.number.digits;
    } else if (event == always) {
      int exponent = std::min(number.exponent, base.number.exponent);
      if (adds_floats()) {
        exponent = std::max({exponent, finest_exponent(number), finest_exponent(base.number)});
      }
      number = {digits_at(number, exponent) + digits_at(base.number, exponent), exponent};
    }
  }
  (event == always ? base : uncertain_.emplace_back()) = {number, group, event};
}

void AggregateColumn::finish(std::uint32_t groups) {
  engine::sort_unique(pair_events_);
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  std::vector<EventId> own;
  engine::for_each_run(
      pair_events_, [](const auto& first, const auto& next) { return first.first == next.first; },
      [&](auto run) {
        own.clear();
        std::ranges::transform(run, std::back_inserter(own), [](auto one) { return one.second; });
        std::array<NullableDatum, 2> pair{};
        scratch.reset();
        pairs_->get(run.front().first, pair);
        contribute(DatumGetUInt32(pair[0].value), pair[1].value, events_.some(own));
      });
  certain_.resize(groups);
  by_group_ = engine::Buckets<>::by_key(groups, uncertain_, &Contribution::group);
}

void AggregateColumn::rank(std::vector<Contribution>& all) {
  const auto datum = [](const Contribution& one) { return static_cast<Datum>(one.number.digits); };
  std::ranges::stable_sort(all, [&](const Contribution& left, const Contribution& right) {
    engine::poll();
    return precedes(datum(right), datum(left));
  });
  ranked_.clear();
  for (Contribution& one : all) {
    if (ranked_.empty() || precedes(datum(one), ranked_.back())) {
      ranked_.push_back(datum(one));
    }
    one.number.digits = ranked_.size();
  }
}

void AggregateColumn::add_terms(std::uint32_t group, std::size_t first,
                                engine::lineage::Terms& terms) {
  std::vector<Contribution> all;
  if (certain_[group].event == always) {
    all.push_back(certain_[group]);
  }
  for (const std::uint32_t at : by_group_[group]) {
    all.push_back(uncertain_[at]);
  }
  if (order_) {
    rank(all);
  }
  exponent_ = 0;
  for (const Contribution& one : all) {
    exponent_ = std::min(exponent_, one.number.exponent);
  }
  for (std::size_t at = 0; adds_floats() && at < all.size(); ++at) {
    exponent_ = std::max(exponent_, finest_exponent(all[at].number));
  }
  engine::lineage::FoldState amounts(terms.operations().size());
  for (const Contribution& one : all) {
    amounts[first] = digits_at(one.number, exponent_);
    if (aggregate_.kind == Aggregate::Kind::sum) {
      amounts[first + 1] = 1;
    }
    terms.add(events_[one.event], amounts);
  }
}

NullableDatum AggregateColumn::value_of(std::span<const Amount> slots) const {
  if (aggregate_.kind != Aggregate::Kind::count && slots[order_ ? 0 : 1] == 0) {
    return {0, true};
  }
  return {order_ ? ranked_[static_cast<std::size_t>(slots[0]) - 1]
                 : number_datum(slots[0], exponent_, aggregate_.type),
          false};
}

double AggregateColumn::divisor() const { return std::pow(10.0, -exponent_); }

}  // namespace ucdb::pg
