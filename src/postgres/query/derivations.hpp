// Runs rewritten queries, and turns their rows into answers and lineage.
#pragma once

#include <vector>

#include "engine/query/lineage.hpp"
#include "postgres/query/answer_set.hpp"
#include "postgres/query/rewrite.hpp"

struct ExprContext;
struct ExprState;
struct TupleTableSlot;

namespace ucdb::pg {

class Derivations {
 public:
  Derivations(const QueryTables& tables, AnswerSet& answers, engine::Lineage& lineage);

  // The snapshot must be the active one.
  void collect(const DerivationQuery& query, Snapshot snapshot, QueryEnvironment* environment);

 private:
  struct Alternative {
    std::uint32_t position;
    NullableDatum value;
  };

  // A CellUse in the current row. The rest is for one that the query left whole.
  struct Cell {
    const TableUse* table;
    const CellUse* use;
    CellReader reader;
    std::vector<Alternative> passing;
    std::uint32_t first_literal = 0;
    std::size_t chosen = 0;
  };

  void prepare(const DerivationQuery& query);
  [[nodiscard]] bool test_cells(const DerivationQuery& query);
  void add_row(const DerivationQuery& query);
  [[nodiscard]] NullableDatum column(int index) const;
  [[nodiscard]] bool joins_rows_of_one_tuple(const DerivationQuery& query);
  void add_weight(const TableUse& use);
  void add_cell(Cell& cell);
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
  std::vector<Cell> cells_;
  std::vector<ExprState*> tests_;
  ExprContext* test_context_ = nullptr;
  std::vector<NullableDatum> answer_;
  engine::Derivation common_;
  engine::Derivation derivation_;
  std::vector<Cell*> open_;  // Those left whole that have several alternatives.
};

}  // namespace ucdb::pg
