// A query's columns, as those that tell answers apart and those that are summarised.
#pragma once

#include <span>
#include <vector>

#include "engine/lineage/spread.hpp"
#include "postgres/query/answer_set.hpp"
#include "postgres/query/answer_writer.hpp"
#include "postgres/query/statement.hpp"

namespace ucdb::pg {

class AnswerShape {
 public:
  explicit AnswerShape(const Statement& statement);

  [[nodiscard]] std::uint32_t size() const { return answers_.size(); }
  [[nodiscard]] std::size_t summaries() const { return summarized_.size(); }

  // Numbers the row's answer, in order of first appearance.
  std::uint32_t add(std::span<const NullableDatum> row);
  // The row's value in one of the summarised columns.
  [[nodiscard]] std::optional<double> number(std::span<const NullableDatum> row,
                                             std::size_t summary) const;
  [[noreturn]] void refuse_two_values(std::size_t summary) const;

  // With a spread for each summarised column.
  void write(std::uint32_t answer, std::span<const engine::lineage::Spread> spreads,
             engine::lineage::Chance chance, AnswerWriter& writer);

 private:
  const std::vector<std::size_t>& summarized_;
  std::vector<Oid> number_types_;
  std::vector<std::size_t> keys_;
  AnswerSet answers_;
  TupleDesc summary_type_ = nullptr;
  std::vector<NullableDatum> key_;
  std::vector<NullableDatum> row_;
  ScratchContext scratch_;
};

}  // namespace ucdb::pg
