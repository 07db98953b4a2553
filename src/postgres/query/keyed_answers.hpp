// Where a query reads one table of independent tuples and selects its key, no two tuples give the
// same answer. A tuple's answers are then written as it is read, with no lineage and no memory.
#pragma once

#include <vector>

#include "postgres/query/answer_set.hpp"
#include "postgres/query/answer_writer.hpp"
#include "postgres/query/derivation_rows.hpp"

namespace ucdb::pg {

// The tables must have been opened.
bool selects_key(const Statement& statement, const Branch& branch);

class KeyedAnswers {
 public:
  enum class Outcome : std::uint8_t {
    written,
    needs_lineage,    // As do all other rows of the query that come from this tuple.
    has_several_rows  // The tuple has: its other rows may have given the same answers.
  };

  KeyedAnswers(const AnswerSet& answers, AnswerWriter& writer)
      : answers_(answers), writer_(writer) {}

  // Writes the answers of the current row, if it can.
  Outcome add(DerivationRows& row);

 private:
  const AnswerSet& answers_;
  AnswerWriter& writer_;
  // Of the open cells: those that have outputs, and the others that passes() reads.
  std::vector<DerivationRows::Cell*> shown_;
  std::vector<DerivationRows::Cell*> hidden_;
};

}  // namespace ucdb::pg
