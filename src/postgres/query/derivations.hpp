// Turns the rows of rewritten queries into answers and lineage.
#pragma once

#include <unordered_map>
#include <vector>

#include "engine/lineage/lineage.hpp"
#include "postgres/query/answer_set.hpp"
#include "postgres/query/derivation_rows.hpp"

namespace ucdb::pg {

class Derivations {
 public:
  Derivations(const QueryTables& tables, AnswerSet& answers, engine::lineage::Lineage& lineage);

  // Adds those of the current row.
  void add(DerivationRows& row);

 private:
  using Cell = DerivationRows::Cell;

  [[nodiscard]] bool joins_rows_of_one_tuple();
  void add_weight(const TableUse& use);

  void write_tuple(const TableUse& use, ByteBuffer& key) const;
  void write_row(const TableUse& use, ByteBuffer& key) const;
  // The number that make() gave when `key_` was first met.
  template <typename Make>
  std::uint32_t number_of_key(Make make);
  std::uint32_t add_variable();
  std::uint32_t first_literal(Cell& cell);

  const QueryTables& tables_;
  AnswerSet& answers_;
  engine::lineage::Lineage& lineage_;
  ByteDictionary keys_;
  std::vector<std::uint32_t> numbers_;
  std::unordered_map<std::uint32_t, double> total_weights_;  // By a tuple's variable.
  ByteBuffer key_;
  ByteBuffer other_key_;

  const DerivationRows* row_ = nullptr;
  engine::lineage::Derivation common_;
  engine::lineage::Derivation derivation_;
  std::vector<std::uint32_t> first_literals_;  // Of the row's open cells.
};

}  // namespace ucdb::pg
