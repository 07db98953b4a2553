#include "postgres/query/answer_shape.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "engine/support/algorithms.hpp"
#include "postgres/query/aggregate_column.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/support/extension.hpp"

extern "C" {
#include "funcapi.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

std::vector<std::size_t> key_positions(const Statement& statement) {
  std::vector<std::size_t> positions;
  for (std::size_t at = 0, count = statement.outputs().size(); at < count; ++at) {
    if (!std::ranges::binary_search(statement.summarized, at)) {
      positions.push_back(at);
    }
  }
  return positions;
}

TupleDesc columns_at(const Trees& outputs, const std::vector<std::size_t>& positions) {
  Trees chosen;
  std::ranges::transform(positions, std::back_inserter(chosen),
                         [&](std::size_t at) { return outputs[at]; });
  return columns_like(chosen);
}

NullableDatum summary_datum(const engine::lineage::Spread& spread, TupleDesc type) {
  if (spread.mass == 0) {
    return {0, true};
  }
  const auto [low, median, high] = spread.quantiles;
  std::array<Datum, 6> fields{};
  std::ranges::transform(std::array{spread.mean, spread.error, spread.deviation, low, median, high},
                         fields.begin(), [](double field) { return Float8GetDatum(field); });
  std::array<bool, fields.size()> nulls{false, std::isnan(spread.error)};
  return {guarded([&] {
            return HeapTupleGetDatum(heap_form_tuple(type, fields.data(), nulls.data()));
          }),
          false};
}

}  // namespace

AnswerShape::AnswerShape(const Statement& statement)
    : summarized_(statement.summarized),
      keys_(key_positions(statement)),
      answers_(columns_at(statement.outputs(), keys_)),
      key_(keys_.size()),
      row_(keys_.size() + summarized_.size()) {
  for (const std::size_t position : summarized_) {
    number_types_.push_back(type_of(statement.outputs()[position]));
  }
  if (!summarized_.empty()) {
    const Oid type = extension_type("ucdb_summary");
    summary_type_ = guarded([&] { return lookup_rowtype_tupdesc_copy(type, -1); });
  }
}

std::uint32_t AnswerShape::add(std::span<const NullableDatum> row) {
  for (std::size_t at = 0; at < keys_.size(); ++at) {
    key_[at] = row[keys_[at]];
  }
  return answers_.add(key_);
}

std::optional<double> AnswerShape::number(std::span<const NullableDatum> row,
                                          std::size_t summary) const {
  const NullableDatum value = row[summarized_[summary]];
  if (value.isnull) {
    return std::nullopt;
  }
  const double number = double_of(value.value, number_types_[summary]);
  if (!std::isfinite(number)) {
    fail(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, "ucdb_summarize needs finite numbers");
  }
  return number;
}

void AnswerShape::refuse_two_values(std::size_t summary) const {
  fail(ERRCODE_CARDINALITY_VIOLATION,
       "one world gives an answer two values in the ucdb_summarize of column " +
           std::to_string(summarized_[summary] + 1),
       "The other columns must tell the rows of each world apart.",
       "Summarize an aggregate, such as sum(x), and select all that it is grouped by.");
}

void AnswerShape::write(std::uint32_t answer, std::span<const engine::lineage::Spread> spreads,
                        engine::lineage::Chance chance, AnswerWriter& writer) {
  scratch_.reset();
  const ContextSwitch inside(scratch_.get());
  answers_.get(answer, key_);
  for (std::size_t at = 0; at < keys_.size(); ++at) {
    row_[keys_[at]] = key_[at];
  }
  for (std::size_t at = 0; at < summarized_.size(); ++at) {
    row_[summarized_[at]] = summary_datum(spreads[at], summary_type_);
  }
  writer.add(row_, chance);
}

}  // namespace ucdb::pg
