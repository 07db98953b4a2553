// Runs rewritten queries, and turns their rows into answers and lineage.
#pragma once

#include <vector>

#include "engine/query/lineage.hpp"
#include "postgres/query/answer_set.hpp"
#include "postgres/query/rewrite.hpp"

struct TupleTableSlot;

namespace ucdb::pg {

class Derivations {
 public:
  Derivations(const QueryTables& tables, AnswerSet& answers, engine::Lineage& lineage);

  // The snapshot must be the active one.
  void collect(const DerivationQuery& query, Snapshot snapshot, QueryEnvironment* environment);

 private:
  // A cell that the query left whole, and that has several alternatives in this row.
  struct OpenCell {
    const CellUse* use;
    std::uint32_t first_literal;
    std::vector<NullableDatum> values;
    std::size_t chosen = 0;
  };

  void add_row(const DerivationQuery& query);
  [[nodiscard]] NullableDatum column(int index) const;
  [[nodiscard]] bool joins_rows_of_one_tuple(const DerivationQuery& query);
  void add_weight(const TableUse& use);
  void add_cell(const TableUse& use, const CellUse& cell, CellReader& reader);
  void add_combinations();

  void write_tuple(const TableUse& use, ImageBuffer& key) const;
  void write_row(const TableUse& use, ImageBuffer& key) const;
  // The number that make() gave when `key_` was first met.
  template <typename Make>
  std::uint32_t number_of_key(Make make);
  std::uint32_t add_variable();
  std::uint32_t first_literal(const TableUse& use, const CellUse& cell, CellReader& reader);

  const QueryTables& tables_;
  AnswerSet& answers_;
  engine::Lineage& lineage_;
  ByteDictionary keys_;
  std::vector<std::uint32_t> numbers_;
  ImageBuffer key_;
  ImageBuffer other_key_;

  const TupleTableSlot* row_ = nullptr;
  std::vector<CellReader> readers_;  // For each CellUse in turn.
  std::vector<NullableDatum> answer_;
  engine::Derivation common_;
  engine::Derivation derivation_;
  std::vector<OpenCell> open_;
};

}  // namespace ucdb::pg
